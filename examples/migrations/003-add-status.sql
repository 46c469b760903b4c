ALTER TABLE orders ADD COLUMN status STRING;
UPDATE orders SET status = 'open';

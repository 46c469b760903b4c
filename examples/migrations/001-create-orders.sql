CREATE TABLE orders (id NUMBER, total NUMBER(12, 2));

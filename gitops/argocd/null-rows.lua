-- Lua has no null, so Argo CD writes status back without any, and the operator then restores them.
-- A row of only NULLs would go back as a list, which the API server refuses, so it gets a filler.
---@param holder? {result: Result?}
local function fill_empty_rows(holder)
  for _, row in ipairs(holder and holder.result and holder.result.rows or {}) do
    if next(row) == nil then
      row["(all NULL)"] = ""
    end
  end
end
fill_empty_rows(obj.status)
fill_empty_rows(obj.status and obj.status.applied)

---@param kind string
---@return Condition?
local function condition(kind)
  for _, found in ipairs(obj.status and obj.status.conditions or {}) do
    if found.type == kind then
      return found
    end
  end
  return nil
end

---@param ready Condition
---@return "Healthy"|"Progressing"|"Degraded"|"Suspended"
local function health(ready)
  if obj.metadata.deletionTimestamp then
    return "Progressing"
  elseif obj.spec.suspend or ready.reason == "AwaitingApproval" then
    return "Suspended"
  elseif condition("Stalled") then
    return "Degraded"
  end
  return ready.status == "True" and "Healthy" or "Progressing"
end

local ready = condition("Ready")
if not (ready and obj.status and obj.status.observedGeneration == obj.metadata.generation) then
  return { status = "Progressing", message = "Waiting for the operator to see this generation" }
end
return { status = health(ready), message = ready.reason .. ": " .. ready.message }

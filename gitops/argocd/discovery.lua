local suspended = obj.spec.suspend == true

---@type table<string, {disabled: boolean}>
local actions = {
  reconcile = { disabled = false },
  suspend = { disabled = suspended },
  resume = { disabled = not suspended },
}

if obj.kind == "RemoteStatement" then
  local status = obj.status or {}
  local under_way = status.run ~= nil and status.run.outcome == nil
  local current = status.observedGeneration == obj.metadata.generation
  actions["run-again"] = { disabled = suspended or under_way or status.phase == "Unknown" }
  actions.cancel = { disabled = not under_way }
  actions.approve = { disabled = not (current and status.phase == "AwaitingApproval") }
end
return actions

# Written by `cargo xtask manifests`. Do not edit.
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
data:
  resource.customizations.health.remotesql.dev_RemoteAccount: |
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
  resource.customizations.actions.remotesql.dev_RemoteAccount: |
    discovery.lua: |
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
    definitions:
    - name: reconcile
      action.lua: |
        obj.metadata.annotations = obj.metadata.annotations or {}
        obj.metadata.annotations["reconcile.fluxcd.io/requestedAt"] = os.date("!%Y-%m-%dT%XZ")
        return obj
    - name: suspend
      action.lua: |
        obj.spec.suspend = true
        return obj
    - name: resume
      action.lua: |
        obj.spec.suspend = nil
        return obj
  resource.customizations.health.remotesql.dev_RemoteStatement: |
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
  resource.customizations.actions.remotesql.dev_RemoteStatement: |
    discovery.lua: |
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
    definitions:
    - name: reconcile
      action.lua: |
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
        obj.metadata.annotations = obj.metadata.annotations or {}
        obj.metadata.annotations["reconcile.fluxcd.io/requestedAt"] = os.date("!%Y-%m-%dT%XZ")
        return obj
    - name: suspend
      action.lua: |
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
        obj.spec.suspend = true
        return obj
    - name: resume
      action.lua: |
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
        obj.spec.suspend = nil
        return obj
    - name: run-again
      action.lua: |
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
        -- Not `run`, which belongs to Git: a sync would set it back.
        obj.metadata.annotations = obj.metadata.annotations or {}
        obj.metadata.annotations["remotesql.dev/run-now"] = os.date("!%Y-%m-%dT%XZ")
        return obj
    - name: cancel
      action.lua: |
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
        local run = obj.status and obj.status.run
        if not run or run.outcome then
          error("no run is under way", 0)
        end
        obj.metadata.annotations = obj.metadata.annotations or {}
        obj.metadata.annotations["remotesql.dev/cancel"] = run.id
        return obj
    - name: approve
      action.lua: |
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
        local status = obj.status or {}
        if not status.approvalDigest or status.observedGeneration ~= obj.metadata.generation then
          error("the operator has not asked for approval of this generation", 0)
        end
        obj.metadata.annotations = obj.metadata.annotations or {}
        obj.metadata.annotations["remotesql.dev/approve"] = status.approvalDigest
        return obj

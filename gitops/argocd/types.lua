---@meta
-- What the scripts read of the global that Argo CD gives them.

---@class Condition
---@field type string
---@field status string
---@field reason string
---@field message string

---@class Result
---@field rows? table<string, string>[]

---@class Status
---@field observedGeneration? integer
---@field conditions? Condition[]
---@field phase? string
---@field approvalDigest? string
---@field run? {id: string, outcome: string?}
---@field result? Result
---@field applied? {result: Result?}

---@class Metadata
---@field generation integer
---@field deletionTimestamp? string
---@field annotations? table<string, string>

---@class Resource
---@field kind "RemoteAccount"|"RemoteStatement"
---@field metadata Metadata
---@field spec {suspend: boolean?}
---@field status? Status

---@type Resource
obj = obj

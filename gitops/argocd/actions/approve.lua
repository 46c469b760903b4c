local status = obj.status or {}
if not status.approvalDigest or status.observedGeneration ~= obj.metadata.generation then
  error("the operator has not asked for approval of this generation", 0)
end
obj.metadata.annotations = obj.metadata.annotations or {}
obj.metadata.annotations["remotesql.dev/approve"] = status.approvalDigest
return obj

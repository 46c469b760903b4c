local run = obj.status and obj.status.run
if not run or run.outcome then
  error("no run is under way", 0)
end
obj.metadata.annotations = obj.metadata.annotations or {}
obj.metadata.annotations["remotesql.dev/cancel"] = run.id
return obj

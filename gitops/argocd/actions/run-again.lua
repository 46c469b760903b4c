-- Not `run`, which belongs to Git: a sync would set it back.
obj.metadata.annotations = obj.metadata.annotations or {}
obj.metadata.annotations["remotesql.dev/run-now"] = os.date("!%Y-%m-%dT%XZ")
return obj

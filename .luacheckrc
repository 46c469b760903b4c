-- Argo CD runs Lua 5.1 with neither the string nor the math library, and provides `obj`.
std = "lua51"
not_globals = { "string", "math", "io" }
globals = { "obj" }

-- KEYS: the reply, a list of the time it was asked for and its pages. Returns its age and the pages.
local entry = redis.call('LRANGE', KEYS[1], 0, -1)
local asked = tonumber(table.remove(entry, 1) or '')
if not asked then return false end
return { math.max(0, now - asked), entry }

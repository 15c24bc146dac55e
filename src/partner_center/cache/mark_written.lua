-- KEYS: when a customer was last written to. ARGV: how long to keep a new mark, or 0 to look.
-- Returns the mark and its age, or nothing. Each new mark differs from the last.
local mark = tonumber(redis.call('GET', KEYS[1]) or '')
if ARGV[1] ~= '0' then
  mark = math.max(now, (mark or 0) + 1)
  redis.call('SET', KEYS[1], string.format('%d', mark), 'PX', ARGV[1])
end
return mark and { mark, math.max(0, now - mark) }

-- KEYS: the hold-back, which lasts as long as the key. ARGV: milliseconds, or 0 to look. It is never shortened.
local remaining = math.max(0, redis.call('PTTL', KEYS[1]))
if remaining < tonumber(ARGV[1]) then redis.call('SET', KEYS[1], now, 'PX', ARGV[1]) end
return remaining

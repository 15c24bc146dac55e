-- KEYS: the hold-back, which lasts as long as the key. ARGV: milliseconds. It is never shortened.
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[1]) then redis.call('SET', KEYS[1], now, 'PX', ARGV[1]) end

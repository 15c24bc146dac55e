-- KEYS: the calls (a sorted set, scored by time). ARGV: window, and the unique name of a call to add, if any.
-- Returns how many calls are in the window.
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - ARGV[1])
if ARGV[2] then
  redis.call('ZADD', KEYS[1], now, ARGV[2])
  redis.call('PEXPIRE', KEYS[1], ARGV[1])
end
return redis.call('ZCARD', KEYS[1])

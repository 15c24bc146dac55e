-- KEYS: a scratch key. Does each kind of work that the other scripts do, which a read-only, full or
-- restricted Redis refuses although it answers PING.
redis.call('SET', KEYS[1], now, 'PX', 1000)
redis.call('DEL', KEYS[1])
redis.call('ZADD', KEYS[1], now, 'probe')
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
redis.call('RPUSH', KEYS[1], now)
redis.call('PEXPIRE', KEYS[1], 1000)
redis.call('DEL', KEYS[1])

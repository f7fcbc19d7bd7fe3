import t from 'tap'
import { mapPaced } from '../../src/system/pace.js'

t.test('long jobs take turns with each other and with the event loop', async (t) => {
  const order = []
  const job = (name) =>
    mapPaced([1, 2, 3], (n) => {
      // Longer than a slice.
      for (const end = performance.now() + 10; performance.now() < end;);
      order.push(name)
      setImmediate(() => order.push('.'))
      return n
    })
  t.same(await Promise.all([job('a'), job('b')]), [
    [1, 2, 3],
    [1, 2, 3],
  ])
  t.notMatch(order.join(''), /aa|bb|[ab]{4}/)
})

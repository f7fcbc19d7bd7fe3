// A copied folder is whole or absent.
import { existsSync, mkdirSync, promises, readdirSync, statSync, symlinkSync, utimesSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join } from 'node:path'
import t from 'tap'
import { copyWhole } from '../../src/system/copy.js'
import { unixOnly } from '../support/wine.js'

function orderIn(t, more = {}) {
  const folder = t.testdir({ from: { a: { one: '1' }, b: '22', c: {} }, aside: {} })
  const batches = ['a', 'b', 'c'].map((path) => ({ from: join(folder, 'from'), paths: [path] }))
  const { signal } = new AbortController()
  const order = {
    batches,
    to: join(folder, 'deep/to'),
    marks: { TAG: '' },
    aside: join(folder, 'aside'),
    signal,
  }
  const left = () => [...readdirSync(order.aside), ...readdirSync(folder).sort()]
  return { folder, left, order: { ...order, ...more } }
}

t.test('files keep their times, and a batch with a link is left out', unixOnly(), async (t) => {
  const { folder, order } = orderIn(t)
  utimesSync(join(folder, 'from/a/one'), 1e9, 1e9 + 0.25)
  symlinkSync(join(folder, 'from/b'), join(folder, 'from/c/link'))
  t.same(await copyWhole(order), { count: 2, bytes: 3 })
  t.same(readdirSync(order.to, { recursive: true }).sort(), ['TAG', 'a', 'a/one', 'b'])
  t.equal(statSync(join(order.to, 'a/one')).mtimeMs, 1e12 + 250)
  t.same(readdirSync(order.aside), [])
})

t.test('an interruption leaves nothing', async (t) => {
  const { order, left } = orderIn(t, { signal: AbortSignal.abort(new Error('stopped')) })
  await t.rejects(copyWhole(order), /stopped/)
  t.same(left(), ['aside', 'from'])
})

t.test('so does a full disk', async (t) => {
  const { copyFile } = promises
  const set = (value) => ((promises.copyFile = value), syncBuiltinESMExports())
  set((from, to, mode) =>
    from.endsWith('b')
      ? Promise.reject(Object.assign(new Error('no space left'), { code: 'ENOSPC' }))
      : copyFile(from, to, mode),
  )
  t.teardown(() => set(copyFile))
  const { order, left } = orderIn(t)
  await t.rejects(copyWhole(order), /no space left/)
  t.same(left(), ['aside', 'from'])
})

t.test('a folder that a build has begun meanwhile stays as it is', async (t) => {
  const { order } = orderIn(t)
  mkdirSync(join(order.to, 'debug'), { recursive: true })
  await t.rejects(copyWhole(order))
  t.same([readdirSync(order.to), readdirSync(order.aside)], [['debug'], []])
})

t.test('the draft of a daemon that was killed is removed', async (t) => {
  const { order } = orderIn(t)
  const draft = join(order.aside, '.ra-multiplex-99999999-1')
  mkdirSync(draft)
  await copyWhole(order)
  t.notOk(existsSync(draft))
})

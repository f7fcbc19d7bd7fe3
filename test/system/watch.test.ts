// A tree on a system that watches recursively. The events are the test's, so that it runs on any system.
import { EventEmitter } from 'node:events'
import fs, { mkdirSync, rmSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join, relative } from 'node:path'
import t from 'tap'
import { Tree } from '../../src/analysis/watching/tree.js'
import { system } from '../../src/system/system.js'
import { afterEvents } from '../../src/system/watch.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

system.watching.isRecursive = true

function replace(t, name, stub) {
  const original = fs[name]
  const set = (value) => ((fs[name] = value), syncBuiltinESMExports())
  set((...args) => stub(original, ...args))
  t.teardown(() => set(original))
}

async function watched(t, files) {
  const box = await Sandbox.create(t, { files })
  const open = new Set()
  replace(t, 'watch', (_, path, options, take) => {
    const watcher = Object.assign(new EventEmitter(), {
      path,
      options,
      take,
      close: () => open.delete(watcher),
    })
    return (open.add(watcher), watcher)
  })
  const events = []
  const tree = new Tree(box.root, true, {
    changed: (path, type) =>
      events.push(
        `${['', 'created', 'changed', 'deleted'][type]} ${relative(box.root, path).replaceAll('\\', '/')}`,
      ),
    failed: ({ message }) => events.push(`failed ${message}`),
  })
  t.teardown(() => tree.close())
  tree.start()
  await until(() => tree.isWhole)
  return { box, tree, open, events, watcher: [...open][0] }
}

t.test('one watch serves all folders, and what is left out stays so', async (t) => {
  const files = Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`${n % 10}/${n}/a.rs`, '']))
  const { box, tree, open, events, watcher } = await watched(t, { ...files, 'node_modules/x/a.rs': '' })
  t.match([...open], [{ path: box.root, options: { recursive: true } }])
  t.equal(open.size, 1)
  for (const name of ['node_modules/x/a.rs', '7/77/a.rs']) watcher.take('change', join(name))
  t.same(events, ['changed 7/77/a.rs'])
  tree.close()
  t.equal(open.size, 0)
})

t.test('a write to a folder that is yet to be entered is reported too', async (t) => {
  const box = await Sandbox.create(t, { files: { 'a/old.rs': '', 'a/same.rs': '' } })
  // Entering the base takes up the first slice of time.
  replace(t, 'watch', () => {
    for (const end = performance.now() + 30; performance.now() < end;);
    return Object.assign(new EventEmitter(), { close() {} })
  })
  const changed = []
  const tree = new Tree(box.root, true, { changed: (path) => changed.push(path), failed: t.error })
  t.teardown(() => tree.close())
  tree.start()
  box.write({ 'a/old.rs': 'new' })
  await until(() => tree.isWhole)
  t.same(changed, [join(box.root, 'a/old.rs')])
})

t.test('events that were lost are made up for', async (t) => {
  const { box, tree, events, watcher } = await watched(t, { 'a/old.rs': '', 'a/gone.rs': '' })
  box.write({ 'a/old.rs': 'new', 'a/b/new.rs': '' })
  rmSync(join(box.root, 'a/gone.rs'))
  watcher.take('change', null)
  await until(() => tree.isWhole)
  t.same([...new Set(events)].sort(), [
    'changed a/old.rs',
    'created a/b',
    'created a/b/new.rs',
    'deleted a/gone.rs',
  ])
})

t.test('a failed watch is no deletion', async (t) => {
  const { events, watcher } = await watched(t, { 'a/lib.rs': '' })
  watcher.emit('error', new Error('EMFILE'))
  await until(() => events.length > 0)
  t.same(events, ['failed EMFILE'])
})

t.test('nor is a file that cannot be looked at', async (t) => {
  const { events, watcher } = await watched(t, { 'a/lib.rs': '' })
  replace(t, 'statSync', (stat, path, options) => {
    if (path.endsWith('lib.rs')) throw Object.assign(new Error('busy'), { code: 'EBUSY' })
    return stat(path, options)
  })
  watcher.take('rename', join('a/lib.rs'))
  t.same(events, ['changed a/lib.rs'])
})

t.test('a watch that ends with its folder is one, and the folder may come back', async (t) => {
  const { box, events, watcher } = await watched(t, { 'lib.rs': '' })
  rmSync(box.root, { recursive: true })
  watcher.take('rename', box.root)
  await until(() => events.length > 0)
  mkdirSync(box.root)
  box.write({ 'new.rs': '' })
  await until(() => events.length > 1)
  t.same(events, ['deleted lib.rs', 'created new.rs'])
})

t.test('however late events come, `afterEvents` waits for them', async (t) => {
  const delayed = []
  replace(t, 'watch', (watch, path, take) => watch(path, (...event) => delayed.push(() => take(...event))))
  const order = []
  afterEvents(() => order.push('after'))
  await until(() => delayed.length > 0)
  order.push('event')
  for (const deliver of delayed) deliver()
  await until(() => order.length > 1)
  t.same(order, ['event', 'after'])
})

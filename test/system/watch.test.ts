// A tree on a system that watches recursively. The events are the test's, so that it runs on any system.
import { EventEmitter } from 'node:events'
import fs, { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join, relative } from 'node:path'
import t from 'tap'
import { Tree } from '../../src/analysis/watching/tree.js'
import { system } from '../../src/system/system.js'
import { watchFolder } from '../../src/system/watch.js'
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
    failed: t.error,
  })
  t.teardown(() => tree.close())
  tree.start()
  await tree.whenWhole()
  return { box, tree, open, events, watcher: [...open][0] }
}

t.test('one watch serves all folders, and what is left out stays so', async (t) => {
  const files = Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`${n % 10}/${n}/a.rs`, '']))
  const { box, tree, open, events, watcher } = await watched(t, { ...files, 'node_modules/x/a.rs': '' })
  t.match([...open], [{ path: box.root, options: { recursive: true } }])
  t.equal(open.size, 1)
  for (const name of ['node_modules/x/a.rs', '7/77/a.rs']) watcher.take('change', join(name))
  await tree.whenWhole()
  t.same(events, ['changed 7/77/a.rs'])
  tree.close()
  t.ok(await until(() => open.size === 0))
})

t.test('a write to a folder that is yet to be entered is reported too', async (t) => {
  const box = await Sandbox.create(t, { files: { 'a/old.rs': '', 'a/same.rs': '' } })
  replace(t, 'watch', () => Object.assign(new EventEmitter(), { close() {} }))
  const changed = []
  const tree = new Tree(box.root, true, { changed: (path) => changed.push(path), failed: t.error })
  t.teardown(() => tree.close())
  tree.start()
  // File times are coarse.
  const [path, now] = [join(box.root, 'a/old.rs'), Date.now()]
  while (statSync(path).ctimeMs <= now + 1) box.write({ [path]: 'new' })
  await tree.whenWhole()
  t.same(changed, [join(box.root, 'a/old.rs')])
})

t.test('events that were lost are made up for', async (t) => {
  const { box, tree, events, watcher } = await watched(t, { 'a/old.rs': '', 'a/gone.rs': '' })
  box.write({ 'a/old.rs': 'new', 'a/b/new.rs': '' })
  rmSync(join(box.root, 'a/gone.rs'))
  watcher.take('change', null)
  await tree.whenWhole()
  t.same([...new Set(events)].sort(), [
    'changed a/old.rs',
    'created a/b',
    'created a/b/new.rs',
    'deleted a/gone.rs',
  ])
})

t.test('a failed watch is no deletion, and is renewed', async (t) => {
  const { box, open, events, watcher } = await watched(t, { 'a/lib.rs': '' })
  watcher.emit('error', new Error('EMFILE'))
  box.write({ 'a/new.rs': '' })
  await until(() => events.includes('created a/new.rs') && open.size === 1 && !open.has(watcher))
  t.notMatch(events.join(), 'deleted')
})

t.test('nor is a file that cannot be looked at', async (t) => {
  const { tree, events, watcher } = await watched(t, { 'a/lib.rs': '' })
  replace(t, 'statSync', (stat, path, options) => {
    if (path.endsWith('lib.rs')) throw Object.assign(new Error('busy'), { code: 'EBUSY' })
    return stat(path, options)
  })
  watcher.take('rename', join('a/lib.rs'))
  await tree.whenWhole()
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

/** Delivers the event of the marker that is in this folder of the tree, once it is there. */
async function markerIn({ box, open }, folder) {
  const name = await until(() => readdirSync(join(box.root, folder)).find((each) => each.startsWith('.#')))
  return () => [...open].find(({ options }) => options.recursive).take('rename', join(folder, name))
}

for (const [folder, files] of [
  ['.git', { '.git/HEAD': '' }],
  ['.', { '.git': 'gitdir: elsewhere' }],
])
  t.test(`however late events come, a marker in "${folder}" of the tree follows them`, async (t) => {
    const all = await watched(t, { 'lib.rs': '', ...files })
    const { box, tree, events, watcher } = all
    const ended = Tree.catchUp([tree]).then(() => events.push('after'))
    const deliver = await markerIn(all, folder)
    watcher.take('change', 'lib.rs')
    deliver()
    await ended
    t.same(events, ['changed lib.rs', 'after'])
    t.notMatch(readdirSync(join(box.root, folder)).join(), '.#')
  })

t.test('if the marker is lost, the tree is looked at', async (t) => {
  const { box, tree, events } = await watched(t, { 'a/lib.rs': '' })
  box.write({ 'a/new.rs': '' })
  await Tree.catchUp([tree])
  t.match(events.join(), 'created a/new.rs')
})

t.test('so it is where the start or end of any watch may lose events', async (t) => {
  const all = await watched(t, { 'a/lib.rs': '' })
  const { box, tree, events } = all
  system.watching.hasOneStream = true
  t.teardown(() => (system.watching.hasOneStream = false))
  const other = watchFolder(box.home, undefined, { event() {}, missed() {}, failed() {} })
  box.write({ 'a/one.rs': '' })
  const ended = Tree.catchUp([tree])
  ;(await markerIn(all, '.'))()
  await ended
  t.match(events.join(), 'created a/one.rs', 'before a request')
  other.close()
  box.write({ 'a/two.rs': '' })
  t.ok(await until(() => events.includes('created a/two.rs')), 'and without one')
})

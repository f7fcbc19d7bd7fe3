// Where events are lost or cannot be had, the tree is looked at again.
import fs, { mkdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join, relative } from 'node:path'
import t from 'tap'
import { Tree } from '../../../src/analysis/watching/tree.js'
import { Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'

const linuxOnly = { skip: process.platform !== 'linux' && 'needs Linux' }

/** Waits until a file's times are old enough to show any later write. */
const aged = (path) => until(() => Date.now() - statSync(path).ctimeMs > 100)

async function watched(t, box, root = box.root, options = {}) {
  const events = new Set()
  const listener = {
    changed: (path, type) =>
      events.add(`${['', 'created', 'changed', 'deleted'][type]} ${relative(root, path)}`),
    failed: t.error,
  }
  const tree = new Tree(root, true, listener, options)
  t.teardown(() => tree.close())
  tree.start()
  await tree.whenWhole()
  /** All that is reported of a change by the time that an agent's next request may go. */
  return async (change) => {
    events.clear()
    change()
    await Tree.catchUp([tree])
    // The write that follows a file's creation is an event of its own.
    const isEcho = (event) => event.startsWith('changed') && events.has(event.replace('changed', 'created'))
    return [...events].filter((event) => !isEcho(event)).sort()
  }
}

async function project(t) {
  const box = await Sandbox.create(t, {
    files: { 'src/gone.rs': '', 'src/saved.rs': '', 'remade/a.rs': '', 'src/same.rs': '', '../noisy/a': '' },
  })
  await aged(join(box.root, 'src/same.rs'))
  const change = () => {
    for (const path of ['src/gone.rs', 'remade']) rmSync(join(box.root, path), { recursive: true })
    box.write({ 'src/saved.rs': 'new', 'src/new/mod.rs': '', 'remade/b.rs': '' })
  }
  return { box, change }
}

const CHANGES = [
  'changed src/saved.rs',
  'created remade/b.rs',
  'created src/new',
  'created src/new/mod.rs',
  'deleted remade/a.rs',
  'deleted src/gone.rs',
]

t.test("no change is lost as another project overflows the system's queue", linuxOnly, async (t) => {
  const { box, change } = await project(t)
  const eventsOf = await watched(t, box)
  await watched(t, box, join(box.folder, 'noisy'))
  const flood = () => {
    const limit = Number(readFileSync('/proc/sys/fs/inotify/max_queued_events'))
    for (let n = 0; n <= limit; n++) writeFileSync(join(box.folder, 'noisy', String(n % 2)), 'x')
  }
  t.same(await eventsOf(() => (flood(), change())), CHANGES)
  t.same(await eventsOf(() => box.write({ 'remade/b.rs': 'new' })), ['changed remade/b.rs'])
})

t.test('nor is one in a folder that the system gives no watch', linuxOnly, async (t) => {
  const { box, change } = await project(t)
  const { watch } = fs
  const set = (value) => ((fs.watch = value), syncBuiltinESMExports())
  set(() => {
    throw Object.assign(new Error('no room'), { code: 'ENOSPC' })
  })
  t.teardown(() => set(watch))
  const eventsOf = await watched(t, box)
  t.same(await eventsOf(change), CHANGES)
  await aged(join(box.root, 'remade/b.rs'))
  await eventsOf(() => {})
  t.same(await eventsOf(() => {}), [], 'a look that finds nothing reports nothing')
})

t.test('a folder with 21,000 others ends no watching', linuxOnly, async (t) => {
  const { box, change } = await project(t)
  for (let n = 0; n < 21_000; n++) mkdirSync(join(box.root, `data/${n % 100}/${n}`), { recursive: true })
  const eventsOf = await watched(t, box)
  t.same(await eventsOf(change), CHANGES)
  t.same(
    await eventsOf(() => box.write({ 'data/99/20999/a.rs': '' })).then((all) => all.at(-1)),
    'created data/99/20999/a.rs',
  )
})

t.test('a link in an excluded folder is an entry, and is not followed', linuxOnly, async (t) => {
  const box = await Sandbox.create(t, { files: { '../store/a.rs': '', '.direnv/own': '' } })
  const eventsOf = await watched(t, box, box.root, { unfollowed: [join(box.root, '.direnv')] })
  t.same(await eventsOf(() => symlinkSync('../../store', join(box.root, '.direnv/in'))), [
    'created .direnv/in',
  ])
  t.same(await eventsOf(() => box.write({ '../store/a.rs': 'new', '.direnv/own': 'new' })), [
    'changed .direnv/own',
  ])
})

import { mkdirSync, renameSync, rmSync, symlinkSync, watch } from 'node:fs'
import { join, relative, sep } from 'node:path'
import t from 'tap'
import { Tree } from '../../../src/analysis/watching/tree.js'
import { Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { unixOnly } from '../../support/wine.js'

/** A tree on the workspace. `prepare` runs before it starts. */
async function watched(t, files, links = {}, prepare = (box) => box) {
  const box = await Sandbox.create(t, { files })
  const at = (path) => join(box.root, path)
  const link = (path, target) => (symlinkSync(target, at('../draft')), renameSync(at('../draft'), at(path)))
  for (const entry of Object.entries(links)) link(...entry)
  prepare(box)
  const events = []
  const tree = new Tree(box.root, true, {
    changed: (path, type) =>
      events.push(
        `${['', 'created', 'changed', 'deleted'][type]} ${relative(box.root, path).replaceAll(sep, '/')}`,
      ),
    failed: (error) => t.error(error),
  })
  t.teardown(() => tree.close())
  tree.start()
  await tree.whenWhole()
  /** Makes a change, waits for these events, and returns all that came. */
  const expect = async (change, ...wanted) => {
    events.length = 0
    change()
    await until(() => wanted.every((event) => events.includes(event)))
    t.pass(wanted.join(', '))
    return [...new Set(events)].sort()
  }
  const write = (path) => () => box.write({ [path]: String(Math.random()) })
  /** Writes until the file is reported, as a large tree is not watched at once. */
  const reached = (path, as) => until(() => (write(path)(), events.includes(`changed ${as}`)))
  const remove = (path) => () => rmSync(at(path), { recursive: true })
  return { at, link, expect, write, reached, remove }
}

t.test('a link to a folder is followed as it comes, is retargeted and goes', unixOnly(), async (t) => {
  const { link, expect, write, remove } = await watched(t, { '../one/a/x.rs': '', '../two/y.rs': '' })
  await expect(() => link('mod', '../one'), 'created mod/a/x.rs')
  await expect(write('../one/a/x.rs'), 'changed mod/a/x.rs')
  await expect(() => link('mod', '../two'), 'deleted mod/a/x.rs', 'created mod/y.rs')
  const both = () => (write('../one/a/x.rs')(), write('../two/y.rs')())
  t.same(await expect(both, 'changed mod/y.rs'), ['changed mod/y.rs'])
  await expect(remove('mod'), 'deleted mod/y.rs')
})

t.test(
  'a link further along the chain may be retargeted, and a target may come late',
  unixOnly(),
  async (t) => {
    const { link, expect, write, remove } = await watched(
      t,
      { '../one/x.rs': '', '../two/y.rs': '' },
      { '../current': 'one', mod: '../current', late: '../later' },
    )
    await expect(() => link('../current', 'two'), 'deleted mod/x.rs', 'created mod/y.rs')
    await expect(write('../later/z.rs'), 'created late/z.rs')
    await expect(remove('../later'), 'deleted late/z.rs', 'deleted late')
    await expect(write('../later/z.rs'), 'created late/z.rs')
  },
)

t.test('a link to a file is followed', unixOnly(), async (t) => {
  const { link, expect, write, remove } = await watched(
    t,
    { '../a.rs': '', '../b.rs': '' },
    { 'lib.rs': '../a.rs' },
  )
  await expect(write('../a.rs'), 'changed lib.rs')
  await expect(() => link('lib.rs', '../b.rs'), 'changed lib.rs')
  await expect(remove('../b.rs'), 'deleted lib.rs')
  await expect(write('../b.rs'), 'created lib.rs')
})

t.test('cycles end, and a folder with two paths is reported under both', unixOnly(), async (t) => {
  const { expect, write, reached } = await watched(
    t,
    { 'a/x.rs': '', 'b/y.rs': '' },
    { here: '.', up: '..', loop: 'loop', 'a/b': '../b', 'b/a': '../a' },
  )
  await reached('a/x.rs', 'b/a/x.rs')
  const events = await expect(write('b/y.rs'), 'changed b/y.rs', 'changed a/b/y.rs')
  t.same(
    events.filter((event) => event.endsWith('y.rs')),
    ['changed a/b/y.rs', 'changed b/y.rs'],
  )
})

t.test('links to more folders than can be watched do not end the watching', unixOnly(), async (t) => {
  const links = Object.fromEntries(Array.from({ length: 150 }, (_, n) => [`vast${n}`, '../vast']))
  const { reached } = await watched(
    t,
    { 'lib.rs': '', '../small/x.rs': '' },
    { ...links, zz: '../small' },
    (box) => {
      for (let n = 0; n < 150; n++) mkdirSync(join(box.folder, `vast/${n}`), { recursive: true })
    },
  )
  t.ok(await reached('../small/x.rs', 'zz/x.rs'))
  t.ok(await reached('lib.rs', 'lib.rs'))
})

for (const [what, folder, shown] of [
  ['the base', '.', ''],
  ['a folder', 'src', 'src/'],
  ["a link's target", '../real', 'mod/'],
]) {
  const links = folder === '../real' ? { mod: folder } : {}
  t.test(
    `${what} is still watched after it was deleted and made again`,
    links.mod ? unixOnly() : {},
    async (t) => {
      const { expect, write, remove } = await watched(t, { [`${folder}/old.rs`]: '' }, links)
      let last = 'old.rs'
      for (const name of ['one.rs', 'deep/two.rs', 'three.rs']) {
        const remake = () => (remove(folder)(), write(`${folder}/${name}`)())
        await expect(remake, `deleted ${shown}${last}`, `created ${shown}${name}`)
        await expect(write(`${folder}/${name}`), `changed ${shown}${name}`)
        last = name
      }
    },
  )
}

t.test('so is a base that another watcher knew first, by another name', unixOnly(), async (t) => {
  const { expect, write, remove } = await watched(t, {}, { '../alias': 'work' }, (box) => {
    const other = watch(join(box.folder, 'alias'))
    t.teardown(() => other.close())
  })
  await expect(() => (remove('.')(), write('lib.rs')()), 'created lib.rs')
})

t.test("a file with the base's own name is no reason to report the rest", async (t) => {
  const { expect, write } = await watched(t, { 'src/lib.rs': '' })
  const events = [
    ...(await expect(write('work'), 'created work')),
    ...(await expect(write('b'), 'created b')),
  ]
  t.notMatch(events.join(), 'lib.rs')
})

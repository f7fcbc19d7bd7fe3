import {
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { patternsOf } from '../../../src/analysis/watching/patterns.js'
import { openWindows } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { IS_WINDOWS, unixOnly } from '../../support/wine.js'

const linuxOnly = { skip: process.platform !== 'linux' && 'needs Linux' }

function watch(window, globPattern = '**/*.rs') {
  const registration = {
    id: 'w',
    method: 'workspace/didChangeWatchedFiles',
    registerOptions: { watchers: [{ globPattern }] },
  }
  return window.request('fake/ask', {
    method: 'client/registerCapability',
    params: { registrations: [registration] },
  })
}

/**
 * The events since the last call. That of a last file, which this writes, must come unasked. It may overtake those
 * from within a new folder, which an agent's request waits for.
 */
async function events(box, window) {
  const last = `last-${Math.random()}.rs`
  const told = async (asker) =>
    (await asker.server())
      .got('workspace/didChangeWatchedFiles')
      .flatMap(({ params }) => params.changes)
      .map(
        ({ uri, type }) =>
          `${['', 'created', 'changed', 'deleted'][type]} ${uri.slice(window.uri('').length + 1)}`,
      )
  box.write({ [last]: '' })
  await until(async () => (await told(window)).includes(`created ${last}`))
  const agent = await box.window({ lspMux: { agent: true } })
  const all = await told(agent)
  await agent.request('fake/forget')
  return all.filter((event) => !event.includes('last-')).sort()
}

t.test('a change reaches the server once, however many windows report it', async (t) => {
  const [left, right, box] = await openWindows(t, 2, { 'lib.rs': '' })
  await watch(left)
  box.write({ 'lib.rs': 'new', 'notes.txt': '' })
  for (const window of [left, right])
    window.notify('workspace/didChangeWatchedFiles', { changes: [{ uri: left.uri('lib.rs'), type: 2 }] })
  t.same(await events(box, left), ['changed lib.rs'])
})

t.test("an editor's own event reaches the server before its next request", async (t) => {
  const [window] = await openWindows(t, 1)
  const changes = [{ uri: window.uri('generated.rs'), type: 1 }]
  window.notify('workspace/didChangeWatchedFiles', { changes })
  t.match((await window.server()).got('workspace/didChangeWatchedFiles'), [{ params: { changes } }])
})

t.test('folders that appear, move and go are followed', async (t) => {
  const [window, box] = await openWindows(t, 1)
  await watch(window, { baseUri: window.uri(''), pattern: '**/*.{rs,toml}' })
  box.write({ 'Cargo.toml': '' })
  await events(box, window)
  box.write({ 'a/b/c/x.rs': '', 'src/target/mod.rs': '', 'target/debug/out.rs': '', '.git/y.rs': '' })
  t.same(await events(box, window), ['created a/b/c/x.rs', 'created src/target/mod.rs'])
  renameSync(join(box.root, 'a'), join(box.root, 'z'))
  t.same(await events(box, window), ['created z/b/c/x.rs', 'deleted a/b/c/x.rs'])
  rmSync(join(box.root, 'z'), { recursive: true })
  t.same(await events(box, window), ['deleted z/b/c/x.rs'])
})

t.test("a target folder that is not Cargo's is watched", async (t) => {
  const [window, box] = await openWindows(t, 1)
  await watch(window)
  box.write({ 'target/m.rs': '' })
  t.same(await events(box, window), ['created target/m.rs'])
})

t.test('changes without a window are kept, and told when one joins', async (t) => {
  const [first, box] = await openWindows(t, 1, { 'old.rs': '' })
  const elsewhere = await box.window({ root: box.home })
  await watch(first)
  await watch(elsewhere, { baseUri: first.uri(''), pattern: '**/*.rs' })
  await first.request('shutdown')
  // A server with a window shows when a change has had time to arrive.
  const isSeen = async (name) => JSON.stringify((await elsewhere.server()).received).includes(name)
  for (const name of ['new.rs', 'old.rs']) {
    box.write({ [name]: 'text' })
    await until(() => isSeen(name))
  }
  const told = (await (await box.window()).server()).got('workspace/didChangeWatchedFiles')
  t.same(
    told.map(({ params }) => params.changes),
    [
      [
        { uri: first.uri('new.rs'), type: 1 },
        { uri: first.uri('old.rs'), type: 2 },
      ],
    ],
  )
})

t.test('a huge target folder costs no watches', linuxOnly, async (t) => {
  const [window, box] = await openWindows(t, 1)
  box.write(
    Object.fromEntries(
      Array.from({ length: 500 }, (_, n) => [`${n % 2 ? '' : 'member/'}target/${n}/x.rs`, '']),
    ),
  )
  box.write({ 'member/Cargo.toml': '', 'target/CACHEDIR.TAG': '' })
  await watch(window)
  await events(box, window)
  const info = `/proc/${box.daemon.pid}/fdinfo`
  const read = (fd) => (existsSync(join(info, fd)) ? readFileSync(join(info, fd), 'utf8') : '')
  t.equal(
    readdirSync(info)
      .map(read)
      .join('')
      .match(/^inotify wd/gm).length,
    2,
  )
})

t.test("at the system's watch limit the editors' own events take over", async (t) => {
  const [, box] = await openWindows(t, 1)
  await box.run(['stop'])
  box.write({
    '../no-watches.cjs':
      "require('fs').watch = () => { throw Object.assign(new Error('ENOSPC: limit reached'), { code: 'ENOSPC' }) }",
  })
  await box.startDaemon({
    command: process.execPath,
    args: ['-r', '../no-watches.cjs', box.program, 'server'],
  })
  const [left, right] = [await box.window(), await box.window()]
  await watch(left)
  t.match(await right.waitFor('window/logMessage'), { message: /cannot watch files \(ENOSPC/ })
  t.match(await right.waitFor('client/registerCapability'), { registrations: [{ id: 'w' }] })
  t.match(box.log, /WARN .*cannot watch files/)
  box.write({ 'lib.rs': 'one' })
  for (const window of [left, right])
    window.notify('workspace/didChangeWatchedFiles', { changes: [{ uri: left.uri('lib.rs'), type: 1 }] })
  t.equal(await until(async () => (await left.server()).got('workspace/didChangeWatchedFiles').length), 1)
  left.open('lib.rs')
  await left.server()
  box.write({ 'lib.rs': 'checked out' })
  t.ok(
    await until(async () => (await right.hover('lib.rs')) === 'checked out'),
    'a stale buffer is noticed all the same',
  )
})

t.test(
  "after an overflow, an agent is answered from the disk, not from an editor's old text",
  linuxOnly,
  async (t) => {
    const [editor, box] = await openWindows(t, 1, { 'lib.rs': 'one' })
    const agent = await box.window({ lspMux: { agent: true } })
    await watch(editor)
    await agent.hover('lib.rs')
    box.daemon.kill('SIGSTOP')
    const limit = Number(readFileSync('/proc/sys/fs/inotify/max_queued_events'))
    for (let n = 0; n <= limit; n++) writeFileSync(join(box.root, `${n % 2}.log`), 'x')
    box.write({ 'lib.rs': 'two' })
    const answer = agent.hover('lib.rs')
    box.daemon.kill('SIGCONT')
    t.equal(await answer, 'two')
  },
)

t.test('a buffer that a checkout made stale is noticed, though the server watches nothing', async (t) => {
  const [stale, box] = await openWindows(t, 1, { 'src/lib.rs': 'one' })
  const other = await box.window()
  for (const text of ['two', 'three']) {
    rmSync(join(box.root, 'src'), { recursive: true })
    box.write({ 'src/lib.rs': text })
    await until(async () => (await other.hover('src/lib.rs')) === text)
    stale.change('src/lib.rs', [{ text }])
    t.equal(await stale.hover('src/lib.rs'), text)
  }
})

t.test("globs are read as LSP's", unixOnly(), async (t) => {
  const [absolute] = patternsOf({ globPattern: '/c++ (old)/**/Cargo.{lock,toml}', kind: 2 }, ['/root'])
  t.match(absolute, { base: '/c++ (old)', deep: true })
  t.same(
    [2, 1].map((type) => absolute.matches('/c++ (old)/.a/Cargo.lock', type)),
    [true, false],
  )
  t.match(patternsOf({ globPattern: '/etc/one.toml' }, []), [{ base: '/etc', deep: false }])
})

t.test("each piece of LSP's glob syntax is read, and no other", unixOnly(), async (t) => {
  for (const [globPattern, matching, others] of [
    ['**/*.{rs}', ['a.rs', 'x/a.rs'], ['a.{rs}', 'a.r']],
    ['**/*.{rs,{c,h}{,pp}}', ['a.rs', 'a.c', 'a.hpp'], ['a.pp']],
    ['{src/**/*.rs,Cargo.toml}', ['src/a/b.rs', 'Cargo.toml'], ['b.rs', 'src/Cargo.toml']],
    ['{/root/a/*.rs,/root/b/*.c}', ['a/x.rs', 'b/x.c'], ['a/x.c']],
    ['{1..3}.rs', ['1..3.rs'], ['2.rs']],
    ['?.[0-9]', ['a.1'], ['ab.1', 'a.x', 'a.[0-9]']],
    ['a.[!0-9]', ['a.x', 'a.!'], ['a.1']],
    ['*.{[,{]x,y}', ['a.,x', 'a.{x', 'a.y'], ['a.x']],
    ['[[]id].ts', ['[id].ts'], ['i.ts']],
    ['*(a|b)+@!"$^.rs', ['x(a|b)+@!"$^.rs'], ['a.rs']],
    ['!*.rs', ['!a.rs'], ['a.c']],
    ['*{a.rs', ['x{a.rs'], ['xa.rs']],
    ['src/**', ['src/a', 'src/.a/b'], ['a']],
  ]) {
    const patterns = patternsOf({ globPattern }, ['/root'])
    const matched = [...matching, ...others].filter((path) =>
      patterns.some(({ matches }) => matches(`/root/${path}`, 1)),
    )
    t.same(matched, matching, globPattern)
  }
  const [inRoot] = patternsOf({ globPattern: '/[a]/{b}/**/*.rs' }, ['/[a]/{b}'])
  t.same([inRoot.base, inRoot.matches('/[a]/{b}/c.rs', 1)], ['/[a]/{b}', true], "a root's name is no glob")
  t.ok(patternsOf({ globPattern: '{a,b}'.repeat(40) }, ['/root']), 'endless alternatives are given up')
})

t.test("a glob may begin with a path in the system's own spelling", async (t) => {
  const [window, box] = await openWindows(t, 1, { 'src/old.rs': '' })
  await watch(window, `${IS_WINDOWS ? box.root.toLowerCase() : box.root}/**/*.rs`)
  box.write({ 'src/old.rs': 'new' })
  t.same(await events(box, window), ['changed src/old.rs'])
})

t.test("a module folder that is a link is reported under the link's path", unixOnly(), async (t) => {
  const [window, box] = await openWindows(t, 1)
  box.write({ '../elsewhere/mod.rs': '' })
  symlinkSync('../elsewhere', join(box.root, 'shared'))
  await watch(window, '**/*.{rs}')
  await events(box, window)
  box.write({ '../elsewhere/mod.rs': 'new' })
  t.same(await events(box, window), ['changed shared/mod.rs'])
})

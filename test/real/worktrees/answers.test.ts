// A window in a worktree gets a private server's answers, with its own paths.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import t from 'tap'
import { crate, typedHover } from '../../support/real.js'
import { Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { addWorktree, git, initRepository, writeIn } from '../../support/worktrees.js'
import {
  APP,
  askAt,
  editedUris,
  filesIn,
  KIND,
  kind,
  LIB,
  needsRust,
  probe,
  probes,
  processCount,
  repository,
  rows,
  SOURCE,
  symbols,
  windowsIn,
} from './trees.js'

const USES_DEP = `${SOURCE}pub struct Thing;
impl dep::Draw for Thing {}
pub fn caller() {
    dep::shared();
}
#[test]
fn works() {}
${Array.from({ length: 200 }, (_, n) => `pub struct Many${n};\n`).join('')}`

t.test('worktrees share a process, and each hears only of its own files', needsRust(), async (t) => {
  const box = await Sandbox.create(t, { config: { split_busy_windows: false } })
  box.write({
    ...crate('pub trait Draw {}\npub fn shared() {}\n', '', '../dep'),
    '../dep/build.rs': 'fn main() {}\n',
  })
  initRepository(box, {
    ...APP,
    ...crate(USES_DEP, `[dependencies]\ndep = { path = "${box.folder}/dep" }\n`),
  })
  const roots = [
    box.root,
    addWorktree(box, '../work-2', { ...kind('u16'), 'README.md': 'Another.\n', 'notes.txt': 'To do.\n' }),
    addWorktree(box, '.trees/in side', kind('u32')),
  ]
  const untouched = roots.slice(1).map(filesIn)
  const windows = await windowsIn(box, roots)
  t.same(await probes(windows), ['u8', 'u16', 'u32'])

  const all = await rows(box)
  t.same(
    all.map((row) => [
      row.workspaceRoot,
      row.pid,
      row.memoryMb > 0,
      row.sharesProcessWith,
      row.clients.length,
    ]),
    roots.map((root, at) => [root, all[0].pid, at === 0, roots.toSpliced(at, 1), 1]),
  )
  t.strictSame(
    all.map(({ unsharedBecause, checkers, clients }) => [unsharedBecause, checkers, clients[0].files]),
    windows.map((window) => [null, [], [window.uri(LIB)]]),
  )
  t.match((await box.run(['status'])).stdout, /shared.*These worktrees share process \d+: /s)

  for (const [at, window] of windows.entries()) window.type(LIB, `pub struct Only${at};\n`)
  for (const [at, window] of windows.entries()) {
    const [own, dep] = [window.uri(LIB), pathToFileURL(join(box.folder, 'dep', LIB)).href]
    const ask = (method, word, more) => askAt(window, `textDocument/${method}`, word, more)
    const targets = (links) => links.map(({ targetUri, uri }) => targetUri ?? uri)
    t.same(await symbols(window, 'Only'), [[`Only${at}`, own]])
    const many = await symbols(window, 'Many')
    t.same([many.length, [...new Set(many.map(([, uri]) => uri))]], [128, [own]])

    t.same(targets(await ask('definition', 'VALUE')), [window.uri(KIND)])
    t.same(targets(await ask('definition', 'shared')), [dep])
    t.same(targets(await ask('references', 'shared', { context: { includeDeclaration: false } })), [own])
    t.same(targets(await ask('implementation', 'Draw')), [own])
    t.same(targets(await window.request('experimental/parentModule', window.at(KIND))), [own])
    t.equal((await askAt(window, 'experimental/openCargoToml', 'probe')).uri, window.uri('Cargo.toml'))
    t.match((await ask('hover', 'Draw')).actions[0].commands, [
      { title: '1 implementation', arguments: [dep, {}, [{ uri: own }]] },
    ])
    const [item] = await ask('prepareCallHierarchy', 'shared')
    const calls = await window.request('callHierarchy/incomingCalls', { item })
    t.same(targets(calls.map(({ from }) => from)), [own])

    t.same(editedUris(await ask('rename', 'shared', { newName: 'other' })), [dep, own])
    const move = { oldUri: window.uri(KIND), newUri: window.uri('src/sort.rs') }
    t.same(editedUris(await ask('rename', 'kind', { newName: 'sort' })), [move.oldUri, move.newUri])
    t.same(editedUris(await window.request('workspace/willRenameFiles', { files: [move] })), [own])
    const search = { query: 'dep::shared() ==>> ()', parseOnly: false, selections: [] }
    t.same(editedUris(await askAt(window, 'experimental/ssr', 'probe', search)), [own])

    const runnables = await askAt(window, 'experimental/runnables', 'works')
    t.equal(runnables.find(({ label }) => /works/.test(label)).location.targetUri, own)
    t.same([...new Set(runnables.flatMap(({ args }) => [args.cwd, args.workspaceRoot]))], [window.root])
    const [run] = (await ask('hover', 'works')).actions.flatMap(({ commands }) => commands)
    t.same([run.arguments[0].args.cwd, run.arguments[0].location.targetUri], [window.root, own])
  }
  const heard = windows.map(({ received }) => JSON.stringify(received))
  t.notMatch(heard[0], /work-2|work\/\.trees/)
  t.notMatch(heard[1], /work\/(src|Cargo|\.trees)/)
  t.notMatch(heard[2], /work-2|work\/(src|Cargo)/)
  t.same(roots.slice(1).map(filesIn), untouched, 'nothing is written or built in a guest')
  t.equal(await processCount(box), 1)
})

t.test('a path in source text is not translated', needsRust(), async (t) => {
  const box = await repository(t)
  const roots = [box.root, addWorktree(box, '../guest', {})]
  const [, guest] = await windowsIn(box, roots)
  const paths = roots.flatMap((root) => [root, join(root, LIB), pathToFileURL(join(root, LIB)).href])
  for (const path of paths) {
    const text = `/// Reads ${path}\npub const PLACE: &str = "${path}";\npub fn f() {\n    PLACE;\n}\n`
    guest.change(LIB, [{ text }])
    t.equal(await guest.request('rust-analyzer/viewFileText', { uri: guest.uri(LIB) }), text)
    const hover = await guest.hover(LIB, 'PLACE')
    t.match(hover, `"${path}"`)
    t.match(hover, `Reads ${path}`)
    const search = { query: `crate::PLACE ==>> "${path}"`, parseOnly: false, selections: [] }
    const { documentChanges } = await askAt(guest, 'experimental/ssr', 'PLACE;', search)
    t.same(
      documentChanges.map(({ textDocument, edits }) => [
        textDocument.uri,
        edits.map(({ newText }) => newText),
      ]),
      [[guest.uri(LIB), [`"${path}"`]]],
    )
  }
  t.equal(await processCount(box), 1)
})

const GENERATOR = `fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    let file = std::env::var("OUT_DIR").unwrap() + "/made.rs";
    std::fs::write(file, "pub const MADE: u64 = 1;\\n").unwrap();
}
`

/** Without the standard library, rust-analyzer knows its built-in macros only where they are declared. */
const INCLUDES = `${['include', 'concat', 'env']
  .map((name) => `#[cfg(rust_analyzer)]\n#[rustc_builtin_macro]\nmacro_rules! ${name} { () => {} }\n`)
  .join('')}include!(concat!(env!("OUT_DIR"), "/made.rs"));
pub fn f() {
    let probe = MADE;
}
`

t.test('no edit names a file of the base, even for a generated symbol', needsRust(), async (t) => {
  const box = await repository(t, { ...crate(INCLUDES), 'build.rs': GENERATOR })
  const [base, guest] = await windowsIn(box, [box.root, addWorktree(box, '../guest', {})])
  await typedHover(base, LIB, 'probe', 'u64')
  t.equal(await probe(guest), 'u64')
  t.equal(await processCount(box), 1)
  const [{ targetUri }] = await askAt(guest, 'textDocument/definition', 'MADE')
  t.equal(readFileSync(fileURLToPath(targetUri), 'utf8'), 'pub const MADE: u64 = 1;\n')

  const rename = (window) =>
    window.response('textDocument/rename', { ...window.atWord(LIB, 'MADE'), newName: 'OTHER' })
  t.match(editedUris((await rename(base)).result), [base.uri(LIB), /\/work\/target\/.*\/made\.rs$/])
  // The guest has no generated file of its own, so a refusal is right too.
  const { result, error } = await rename(guest)
  const edited = error ? [] : editedUris(result)
  t.ok(error || edited.includes(guest.uri(LIB)))
  t.same(
    edited.filter((uri) => !uri.startsWith(`${guest.uri('')}/`)),
    [],
  )
})

t.test("a path that a macro works out is the window's own", needsRust(), async (t) => {
  const source = `${INCLUDES.split('include!(')[0]}const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data");\n`
  const box = await repository(t, crate(source))
  for (const window of await windowsIn(box, [box.root, addWorktree(box, '.trees/guest', {})]))
    t.match(await askAt(window, 'rust-analyzer/expandMacro', 'concat!('), {
      expansion: `"${window.root}/data"`,
    })
  t.equal(await processCount(box), 1)
})

/** The modules that completion offers after `mod `. */
async function offeredModules(window) {
  window.change(LIB, [{ text: `mod \n;${SOURCE}` }])
  const list = await window.request('textDocument/completion', window.at(LIB, { line: 0, character: 4 }))
  window.change(LIB, [{ text: SOURCE }])
  return list.items.map(({ label }) => label.replace(';', '')).sort()
}

/** Declares these modules, and returns those that the first diagnostics call unresolved. */
async function unresolved(window, names) {
  window.change(LIB, [{ text: names.map((name) => `mod ${name};\n`).join('') + SOURCE }])
  const { items } = await window.request('textDocument/diagnostic', {
    textDocument: { uri: window.uri(LIB) },
  })
  window.change(LIB, [{ text: SOURCE }])
  return items.filter(({ code }) => code === 'E0583').map(({ range }) => names[range.start.line])
}

t.test('a file that one worktree has is not seen in another', needsRust(), async (t) => {
  const box = await repository(t, { ...APP, 'src/deleted.rs': '' })
  const root = addWorktree(box, '.trees/guest', { 'src/deleted.rs': null, 'src/early.rs': '' })
  const [base, guest] = await windowsIn(box, [box.root, root])
  t.same([await offeredModules(base), await offeredModules(guest)], [['deleted'], ['early']])

  writeIn(box, base.root, { 'src/of_base.rs': '' })
  writeIn(box, guest.root, { 'src/of_guest.rs': '' })
  await until(async () => (await offeredModules(base)).includes('of_base'))
  await until(async () => (await offeredModules(guest)).includes('of_guest'))
  t.same(await offeredModules(base), ['deleted', 'of_base'])
  t.same(await offeredModules(guest), ['early', 'of_guest'])

  const names = ['deleted', 'early', 'of_base', 'of_guest']
  t.same(await unresolved(base, names), ['early', 'of_guest'])
  t.equal(await processCount(box), 1)
  t.same(await unresolved(guest, names), ['deleted', 'of_base'])
})

t.test('a base may lie inside its guest', needsRust(), async (t) => {
  const box = await repository(t)
  const windows = await windowsIn(box, [addWorktree(box, '.trees/inner', kind('u16')), box.root])
  t.same(await probes(windows), ['u16', 'u8'])
  for (const window of windows) t.same(await symbols(window, 'VALUE#'), [['VALUE', window.uri(KIND)]])
  t.equal(await processCount(box), 1)
})

for (const [name, bare, ...trees] of [
  ['beside them', 'project/.bare', 'project/main', 'project/topic'],
  ['around them', 'project.git', 'project.git/main', 'project.git/topic'],
  ['directly in the home folder', 'home/project.git', 'home/main', 'home/topic'],
]) {
  t.test(`worktrees share with a bare repository ${name}`, needsRust(), async (t) => {
    const box = await repository(t)
    git(box, box.folder, 'clone', '--bare', box.root, bare)
    const roots = trees.map((tree) => join(box.folder, tree))
    for (const root of roots) git(box, join(box.folder, bare), 'worktree', 'add', '--detach', root)
    writeIn(box, roots[1], kind('u16'))
    const windows = await windowsIn(box, roots)
    t.same(await probes(windows), ['u8', 'u16'])
    writeIn(box, roots[1], kind('i64'))
    await typedHover(windows[1], LIB, 'probe', 'i64')
    t.equal(await probe(windows[0]), 'u8')
    for (const window of windows) t.same(await symbols(window, 'VALUE#'), [['VALUE', window.uri(KIND)]])
    t.equal(await processCount(box), 1)
  })
}

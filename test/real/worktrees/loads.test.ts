// Worktrees whose loads differ in what changes no analysis share, and the guest has a private server's answers.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { ASKS_GIT, BUILT_IN, cargo, macro, probing, published, WITH_MACROS } from '../../support/cargo.js'
import { crate, installed, rustWindow, typedHover } from '../../support/real.js'
import { until } from '../../support/until.js'
import { addWorktree, commitAll, git, writeIn } from '../../support/worktrees.js'
import {
  answersDuring,
  askAt,
  LIB,
  movedOff,
  needsRust,
  probe,
  probes,
  processCount,
  repository,
  rows,
  windowsIn,
} from './trees.js'

const SOURCE = `${BUILT_IN}include!(concat!(env!("OUT_DIR"), "/made.rs"));
pub const RELEASE: &str = env!("CARGO_PKG_VERSION");
pub const PLACE: &str = env!("CARGO_MANIFEST_DIR");
pub const REVISION: &str = env!("COMMIT");
/// See [Thing].
pub struct Thing(dep::Part);
pub fn f(x: Made) {
    let probe = x;
}
#[test]
fn works() {}
`
const script = (commit = '"none-1"', declared = 'println!("cargo::rerun-if-changed=type.txt");') => ({
  'build.rs': `fn main() {
    ${declared}
    println!("cargo::rustc-env=COMMIT={}", ${commit});
    let text = format!("pub type Made = {};", std::fs::read_to_string("type.txt").unwrap().trim());
    std::fs::write(std::env::var("OUT_DIR").unwrap() + "/made.rs", text).unwrap();
}
`,
})
const OWN = { ...crate(SOURCE, '[dependencies]\ndep = "0.1"\n'), ...script(), 'type.txt': 'u8' }
const PROJECT = {
  ...OWN,
  ...published(crate('pub struct Part;\n', '', 'dep')),
  '.gitignore': 'target\nCargo.lock\n',
}
const manifest = (change) => ({ 'Cargo.toml': change(OWN['Cargo.toml']) })
const version = (number) => manifest((text) => text.replace('0.1.0', number))

const WORDS = ['probe', 'RELEASE', 'PLACE', 'REVISION', 'Thing', 'Part']

async function answers(window, words = [...WORDS, 'Made']) {
  const all = []
  for (const word of words)
    for (const method of ['textDocument/hover', 'textDocument/definition', 'experimental/externalDocs'])
      all.push([word, method, await askAt(window, method, word)])
  const { textDocument } = window.at(LIB)
  for (const method of ['experimental/runnables', 'textDocument/diagnostic'])
    all.push([method, await window.request(method, { textDocument })])
  return all
}

const privateWindow = (box, how) => rustWindow(box, { ...how, command: installed('rust-analyzer'), args: [] })

/** Each case: more files for both, those that the guest commits, and how the two windows are opened. */
const CASES = {
  'git ignores the lock file': {},
  'the script asks git for the commit': { common: script(ASKS_GIT) },
  'the lints differ': { own: manifest((text) => `${text}[lints.rust]\nunused = "deny"\n`) },
  'a changelog lies beside a script that declares nothing': {
    common: script(undefined, ''),
    own: { 'CHANGELOG.md': 'New.\n' },
  },
  "the script's input differs, and not its result": { own: { 'type.txt': 'u8\n' } },
  'each has its own target folder': { env: (root) => ({ CARGO_TARGET_DIR: `${root}-builds` }) },
  'each has its own build folder': { env: (root) => ({ CARGO_BUILD_BUILD_DIR: `${root}-builds` }) },
  "Cargo's new layout is on": {
    common: script(ASKS_GIT),
    env: () => ({ RUSTC_BOOTSTRAP: '1', CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT: 'true' }),
  },
  'git recurses into submodules': {
    before: (box) => git(box, box.root, 'config', 'submodule.recurse', 'true'),
  },
  'it is a second clone': {
    add: (box) => (git(box, box.folder, 'clone', box.root, 'second'), join(box.folder, 'second')),
  },
  'the crate is one folder down': {
    common: Object.fromEntries(Object.entries(OWN).map(([name, text]) => [`rust/${name}`, text])),
    before: (box) => git(box, box.root, 'rm', '-r', ...Object.keys(OWN)),
    folder: 'rust',
  },
}

for (const [name, { common, own, env, before, add, folder = '' }] of Object.entries(CASES)) {
  t.test(`worktrees share if ${name}`, needsRust(), async (t) => {
    const box = await repository(t, { ...PROJECT, ...common })
    before?.(box)
    writeIn(box, box.root, { FIRST: '' })
    commitAll(box, box.root)
    const top = add?.(box) ?? addWorktree(box, '../guest', {})
    writeIn(box, top, { ...own, AHEAD: '' })
    commitAll(box, top)
    const [there, here] = [box.root, top].map((each) => ({ root: join(each, folder), env: env?.(each) }))
    const base = await rustWindow(box, there)
    const ofBase = await answers(base)
    const guest = await rustWindow(box, here)
    const ofGuest = await answers(guest)
    t.equal(await probe(guest), 'u8')
    t.equal(await processCount(box), 1, (await rows(box)).at(-1).unsharedBecause ?? 'one process')
    const [{ targetUri, uri = targetUri }] = await askAt(guest, 'textDocument/definition', 'Made')
    t.equal(readFileSync(fileURLToPath(uri), 'utf8'), 'pub type Made = u8;')
    t.same(ofGuest, await answers(await privateWindow(box, here)))
    t.same(await answers(base), ofBase)
  })
}

t.test(
  'worktrees share if the version differs, until an answer names generated code',
  needsRust(),
  async (t) => {
    const box = await repository(t, { ...PROJECT, ...version('1.2.3') })
    const [, guest] = await windowsIn(box, [box.root, addWorktree(box, '../guest', version('1.3.0'))])
    const shared = await answers(guest, WORDS)
    t.equal(await processCount(box), 1)
    // The version is part of the name of its OUT_DIR.
    const generated = await answers(guest, ['Made'])
    const own = await privateWindow(box, { root: guest.root })
    t.same([shared, generated], [await answers(own, WORDS), await answers(own, ['Made'])])
  },
)

t.test('a version that a dependency has too is never swapped', needsRust(), async (t) => {
  const box = await repository(t, PROJECT)
  const [, guest] = await windowsIn(box, [box.root, addWorktree(box, '../guest', version('0.2.0'))])
  t.same(await answers(guest), await answers(await privateWindow(box, { root: guest.root })))
})

t.test(
  'nothing runs in an unchanged worktree until an answer names generated code',
  needsRust(),
  async (t) => {
    const box = await repository(t, PROJECT)
    const [, guest] = await windowsIn(box, [box.root, addWorktree(box, '../guest', {})])
    t.equal(await probe(guest), 'u8')
    t.notOk(existsSync(join(guest.root, 'target')))
    t.match(await askAt(guest, 'textDocument/definition', 'Made'), [{ targetUri: '/guest/target/' }])
    t.equal(await processCount(box), 1)
  },
)

t.test("a guest's hash follows its commits", needsRust(), async (t) => {
  const box = await repository(t, { ...PROJECT, ...script(ASKS_GIT, '') })
  const [, guest] = await windowsIn(box, [box.root, addWorktree(box, '../guest', { AHEAD: '' })])
  commitAll(box, guest.root)
  writeIn(box, guest.root, { 'type.txt': 'u8\n' })
  const { stdout } = await box.run(['rev-parse', 'HEAD'], { command: installed('git'), cwd: guest.root })
  t.ok(await typedHover(guest, LIB, 'REVISION', stdout.trim()))
  t.equal(await processCount(box), 1)
})

t.test(
  'a string that git-version gives parts the two only when an answer may show it',
  needsRust(),
  async (t) => {
    const box = await repository(t, {
      ...crate(
        `m::make!();\nconst PLAIN: &str = "text";\n${probing('type T = u8;')}fn g() { ASKED; }\n`,
        '[dependencies]\nm = { package = "git-version-macro", version = "0.1" }\n',
      ),
      ...published(macro('git-version-macro', `format!("const ASKED: &str = {:?};", ${ASKS_GIT})`)),
      '.gitignore': 'target\nCargo.lock\n',
    })
    const root = addWorktree(box, '../guest', { AHEAD: '' })
    commitAll(box, root)
    const [, guest] = await windowsIn(box, [box.root, root], { options: WITH_MACROS })
    t.equal(await probe(guest), 'u8')
    t.match(await guest.hover(LIB, 'PLAIN'), '"text"')
    t.equal(await processCount(box), 1)
    const { stdout } = await box.run(['rev-parse', 'HEAD'], { command: installed('git'), cwd: root })
    t.match(await guest.hover(LIB, 'ASKED'), stdout.trim())
  },
)

t.test("cargo clean in the base leaves a guest's generated code known", needsRust(), async (t) => {
  const box = await repository(t, PROJECT)
  const [base, guest] = await windowsIn(box, [box.root, addWorktree(box, '../guest', {})])
  t.same(await probes([base, guest]), ['u8', 'u8'])
  const seen = await answersDuring(guest, async () => {
    await cargo(box, 'clean')
    // Either the server has lost the code, or has made it again.
    await until(async () => (await probe(base)) !== 'u8' || existsSync(join(box.root, 'target')))
  })
  t.same(seen, ['u8'])
})

for (const side of ['base', 'guest']) {
  t.test(`other generated code in the ${side} parts the two, until it is merged`, needsRust(), async (t) => {
    const box = await repository(t, PROJECT)
    const windows = await windowsIn(box, [box.root, addWorktree(box, '../guest', {})])
    const [{ pid }] = await rows(box)
    const [writer, other] = side === 'base' ? windows : windows.toReversed()
    const seen = await answersDuring(other, async () => {
      writeIn(box, writer.root, { 'type.txt': 'u64' })
      await writer.request('rust-analyzer/rebuildProcMacros')
      await typedHover(writer, LIB, 'probe', 'u64')
      await movedOff(box, windows[1].root, pid)
    })
    t.same(seen, ['u8'])
  })
}

t.test('a worktree shares again once its input to a script is merged', needsRust(), async (t) => {
  const box = await repository(t, PROJECT)
  const root = addWorktree(box, '../guest', { 'type.txt': 'u64' })
  commitAll(box, root)
  const windows = await windowsIn(box, [box.root, root])
  t.same(await probes(windows), ['u8', 'u64'])
  t.match((await rows(box)).at(-1).unsharedBecause, 'build.rs has generated other code')
  const seen = await answersDuring(windows[1], async () => {
    git(box, box.root, 'merge', 'guest')
    await until(async () => (await processCount(box)) === 1)
  })
  t.same(seen, ['u64'])
  t.ok(await typedHover(windows[0], LIB, 'probe', 'u64'))
})

t.test('a guest has its own text of a data file that a source includes', needsRust(), async (t) => {
  const source = '#[rustc_builtin_macro]\nmacro_rules! include_str { () => {} }\n'
  const box = await repository(t, {
    ...crate(`${source}pub const TEXT: &str = include_str!("data.toml");\n`),
    'src/data.toml': 'base = 1',
  })
  const root = addWorktree(box, '../guest', { 'src/data.toml': 'guest = 1' })
  const [base, guest] = await windowsIn(box, [box.root, root])
  t.equal(await guest.hover(LIB, 'TEXT'), await (await privateWindow(box, { root })).hover(LIB, 'TEXT'))
  t.match(await base.hover(LIB, 'TEXT'), 'base = 1')
  t.equal(await processCount(box), 1)
})

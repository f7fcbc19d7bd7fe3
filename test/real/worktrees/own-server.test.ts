// Where sharing cannot be exact, a worktree has its own server, and is told why.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import t from 'tap'
import { crate, installed, QUICK, rustWindow, typedHover } from '../../support/real.js'
import { addWorktree, writeIn } from '../../support/worktrees.js'
import {
  answersDuring,
  APP,
  KIND,
  kind,
  LIB,
  movedOff,
  needsRust,
  probe,
  probes,
  processCount,
  repository,
  rowOf,
  rows,
  SOURCE,
  windowsIn,
} from './trees.js'

const manifest = (more) => crate('', more)['Cargo.toml']

const PLAIN = {
  ...APP,
  '.gitignore': 'target\n',
  'Cargo.lock': 'version = 4\n\n[[package]]\nname = "app"\nversion = "0.1.0"\n',
  [KIND]: `#[cfg(not(any(wide, feature = "wide")))]\n${kind('u8')[KIND]}#[cfg(any(wide, feature = "wide"))]\n${kind('u64')[KIND]}`,
}

/** For a file, the text that makes the load differ, and the type that a private server then gives. */
const DIFFERENCES = {
  'Cargo.toml': [manifest('[features]\nwide = []\ndefault = ["wide"]\n'), 'u64'],
  'tests/x.rs': ['', 'u8'],
  'src/bin/x.rs': ['fn main() {}\n', 'u8'],
  '.cargo/config.toml': ['[build]\nrustflags = ["--cfg", "wide"]\n', 'u64'],
  'rust-toolchain.toml': ['[toolchain]\ncomponents = []\n', 'u8'],
  'rust-analyzer.toml': ['[assist]\nemitMustUse = true\n', 'u8'],
  'rustfmt.toml': ['tab_spaces = 2\n', 'u8'],
  [KIND]: [null, undefined],
}

/** Not the name itself, so that only the reason can put that in a note. */
const folderFor = (file) => `../${file.replace(/\W/g, '_')}`

/** Asserts that the worktree has left the base's process, or never joined it, because of this file. */
async function assertApart(t, box, root, basePid, file) {
  t.match((await movedOff(box, root, basePid)).unsharedBecause, file, `status names ${file}`)
}

t.test('a worktree that would load differently has its own server from the start', needsRust(), async (t) => {
  const box = await repository(t, PLAIN)
  const base = await rustWindow(box)
  const [{ pid }] = await rows(box)
  for (const [file, [text, type]] of Object.entries(DIFFERENCES)) {
    const root = addWorktree(box, folderFor(file), { [file]: text })
    t.equal(await probe(await rustWindow(box, { root })), type, file)
    await assertApart(t, box, root, pid, file)
    if (file === 'rustfmt.toml') {
      t.match((await box.run(['status'])).stdout, file)
      const doctor = await box.run(['doctor', '--server', installed('rust-analyzer')], { cwd: root })
      t.match(doctor, { code: 0, stdout: file })
    }
    await box.run(['stop', root])
  }
  const root = addWorktree(box, '../linked', kind('u16'))
  const options = { ...QUICK, linkedProjects: [join(root, 'Cargo.toml')] }
  t.same(await probes([base, await rustWindow(box, { root, options })]), ['u8', 'u16'])
  t.not((await rowOf(box, root)).pid, pid)
  t.equal((await rowOf(box, box.root)).pid, pid)
})

t.test('a guest that comes to differ moves, with its unsaved text', needsRust(), async (t) => {
  const box = await repository(t, PLAIN)
  const base = await rustWindow(box)
  const [{ pid }] = await rows(box)
  const answers = await answersDuring(base, async () => {
    for (const file of ['Cargo.toml', 'tests/x.rs', KIND]) {
      const [text, type] = DIFFERENCES[file]
      const root = addWorktree(box, folderFor(file), {})
      const guest = await rustWindow(box, { root })
      guest.type(LIB, 'fn g(unsaved: i8) {}\n')
      t.equal((await rowOf(box, root)).pid, pid)
      writeIn(box, root, { [file]: text })
      await typedHover(guest, LIB, 'probe', `probe: ${type ?? '{unknown}'}`)
      await assertApart(t, box, root, pid, file)
      t.match(await guest.hover(LIB, 'unsaved'), 'unsaved: i8')
      await box.run(['stop', root])
    }
  })
  t.same(answers, ['u8'])
})

for (const file of ['Cargo.toml', 'src/bin/x.rs']) {
  t.test(`a guest keeps its answers, and moves, when the base's ${file} changes`, needsRust(), async (t) => {
    const [text, type] = DIFFERENCES[file]
    const box = await repository(t, PLAIN)
    const [base, guest] = await windowsIn(box, [box.root, addWorktree(box, '../guest', {})])
    const [{ pid }] = await rows(box)
    t.equal(await processCount(box), 1)
    const answers = await answersDuring(guest, async () => {
      box.write({ [file]: text })
      await typedHover(base, LIB, 'probe', type)
      await assertApart(t, box, guest.root, pid, file)
    })
    t.same(answers, ['u8'])
  })
}

for (const side of ['base', 'guest']) {
  t.test(
    `the ${side} lists a member before its crate is written, and the other answers`,
    needsRust(),
    async (t) => {
      const box = await repository(t, { ...APP, 'Cargo.toml': manifest('[workspace]\n') })
      const windows = await windowsIn(box, [box.root, addWorktree(box, '../guest', {})])
      const [writer, other] = side === 'base' ? windows : windows.toReversed()
      const answers = await answersDuring(other, async () => {
        writeIn(box, writer.root, { 'Cargo.toml': manifest('[workspace]\nmembers = ["late"]\n') })
        await writer.waitFor('experimental/serverStatus', ({ health }) => health === 'error')
        writeIn(box, writer.root, crate('pub fn f(late: i8) {}\n', '', 'late'))
        writer.open('late/src/lib.rs')
        await typedHover(writer, 'late/src/lib.rs', 'late', 'late: i8')
      })
      t.same(answers, ['u8'])
      t.notMatch(JSON.stringify(other.got('experimental/serverStatus')), '"error"')
    },
  )
}

t.test('a relative dependency outside the worktree must be the same folder', needsRust(), async (t) => {
  const box = await repository(t, {
    ...crate(SOURCE, '[dependencies]\ndep = { path = "../dep" }\n'),
    [KIND]: 'pub use dep::VALUE;\n',
    ...crate(kind('u8')[KIND], '', '../dep'),
    ...crate(kind('u64')[KIND], '', '../far/dep'),
  })
  const roots = [box.root, addWorktree(box, '../near', {}), addWorktree(box, '../far/away', {})]
  t.same(await probes(await windowsIn(box, roots)), ['u8', 'u8', 'u64'])
  const [{ pid }] = await rows(box)
  t.equal((await rowOf(box, roots[1])).pid, pid)
  await assertApart(t, box, roots[2], pid, /Cargo\.toml|\bdep\b/)
})

t.test(
  'with reuse_builds = false, a missing lock file is a difference if the other pins a package of a registry',
  needsRust(),
  async (t) => {
    const box = await repository(
      t,
      {
        ...APP,
        ...crate(SOURCE, '[dependencies]\ndep = "0.1"\n'),
        [KIND]: 'pub use dep::VALUE;\n',
        ...crate(kind('u8')[KIND], '', '../vendor/dep'),
        '../vendor/dep/.cargo-checksum.json': '{"files":{}}',
        '../.cargo/config.toml':
          '[source.crates-io]\nreplace-with = "vendor"\n[source.vendor]\ndirectory = "vendor"\n',
      },
      { reuse_builds: false },
    )
    // Git ignores it, so the guest has none.
    await box.run(['generate-lockfile'], { command: installed('cargo') })
    const [base, guest] = await windowsIn(box, [box.root, addWorktree(box, '../guest', {})])
    t.same(await probes([base, guest]), ['u8', 'u8'])
    t.not((await rowOf(box, guest.root)).pid, (await rowOf(box, base.root)).pid)
    t.match((await rowOf(box, guest.root)).unsharedBecause, 'Cargo.lock')
  },
)

t.test('a large folder that only the base has matters once a script reads it', needsRust(), async (t) => {
  const box = await repository(t, {
    ...PLAIN,
    '.gitignore': 'target\nvenv\n',
    'build.rs':
      'fn main() {\n    println!("cargo:rerun-if-changed=build.rs");\n    let _ = std::fs::read("none");\n}\n',
    ...Object.fromEntries(Array.from({ length: 2100 }, (_, n) => [`venv/lib/${n}.md`, ''])),
  })
  const [, guest] = await windowsIn(box, [box.root, addWorktree(box, '../guest', {})])
  t.equal(await probe(guest), 'u8')
  const [{ pid }] = await rows(box)
  t.equal(await processCount(box), 1)
  const looking = script('if std::path::Path::new("venv/lib").exists() { "narrow" } else { "wide" }')
  for (const root of [box.root, guest.root]) writeIn(box, root, { 'build.rs': looking })
  await typedHover(guest, LIB, 'probe', 'u64')
  await assertApart(t, box, guest.root, pid, 'build.rs sets other cfgs')
})

t.test('a guest moves if it lacks a file that it includes, or asks for a reload', needsRust(), async (t) => {
  const box = await repository(t, { ...PLAIN, [LIB]: `${SOURCE}include!("part.rs");\n`, 'src/part.rs': '' })
  const roots = [
    box.root,
    addWorktree(box, '../lacks', { 'src/part.rs': null }),
    addWorktree(box, '../asks', {}),
  ]
  const windows = await windowsIn(box, roots)
  t.same(await probes(windows), ['u8', 'u8', 'u8'])
  const [{ pid }] = await rows(box)
  await assertApart(t, box, roots[1], pid, 'src/part.rs')
  t.equal((await rowOf(box, roots[2])).pid, pid)
  t.equal(await windows[2].request('rust-analyzer/reloadWorkspace'), null)
  await assertApart(t, box, roots[2], pid, 'asked for a load')
  t.equal(await probe(windows[2]), 'u8')
})

const script = (cfg) => `fn main() {
    println!("cargo:rerun-if-changed=flag.txt");
    println!("cargo:rustc-cfg={}", ${cfg});
}
`

t.test('a build script must give the same', needsRust(), async (t) => {
  const box = await repository(t, {
    ...PLAIN,
    'build.rs': script('std::fs::read_to_string("flag.txt").unwrap()'),
    'flag.txt': 'narrow',
  })
  const base = await rustWindow(box)
  const [{ pid }] = await rows(box)
  for (const [file, text] of Object.entries({ 'build.rs': script('"wide"'), 'flag.txt': 'wide' })) {
    const root = addWorktree(box, folderFor(file), { [file]: text })
    t.equal(await probe(await rustWindow(box, { root })), 'u64', file)
  }
  await assertApart(t, box, join(box.root, folderFor('build.rs')), pid, 'build.rs sets other cfgs')
  t.equal(await processCount(box), 2, 'the two that give the same share')
  const root = addWorktree(box, '../same', { 'notes.txt': 'To do.\n' })
  t.same(await probes([base, await rustWindow(box, { root })]), ['u8', 'u8'])
  t.equal((await rowOf(box, root)).pid, pid)
})

const MACRO = 'macros/src/lib.rs'
const macro = (type) => `use proc_macro::TokenStream;
#[proc_macro]
pub fn value(file: TokenStream) -> TokenStream {
    let path = std::env::var("CARGO_MANIFEST_DIR").unwrap() + "/" + file.to_string().trim_matches('"');
    format!("pub const VALUE: {} = 1;", ${type}).parse().unwrap()
}
`

t.test(
  'a local macro must be the same, with what it reads, also in a common target folder',
  needsRust(),
  async (t) => {
    const box = await repository(t, {
      ...crate(SOURCE, '[dependencies]\nmacros = { path = "macros" }\n'),
      ...crate(macro('std::fs::read_to_string(path).unwrap()'), '[lib]\nproc-macro = true\n', 'macros'),
      [KIND]: 'macros::value!("type.txt");\n',
      'type.txt': 'u8',
    })
    // rust-analyzer looks for this in the sysroot, which these windows do without.
    const sysroot = execFileSync('rustc', ['--print', 'sysroot'], { env: box.env, encoding: 'utf8' }).trim()
    const how = {
      options: { ...QUICK, procMacro: { server: join(sysroot, 'libexec/rust-analyzer-proc-macro-srv') } },
      env: { CARGO_TARGET_DIR: join(box.folder, 'target') },
    }
    t.equal(await probe(await rustWindow(box, how)), 'u8')
    const [{ pid }] = await rows(box)
    const same = addWorktree(box, '../same', { 'notes.txt': 'To do.\n' })
    t.equal(await probe(await rustWindow(box, { ...how, root: same })), 'u8')
    t.equal((await rowOf(box, same)).pid, pid)
    const noted = await rustWindow(box, { ...how, root: addWorktree(box, '../noted', { 'note.txt': 'u32' }) })
    t.equal((await rowOf(box, noted.root)).pid, pid)
    noted.open(KIND)
    noted.replace(KIND, 'type.txt', 'note.txt')
    t.equal(await probe(noted), 'u32', 'a file that only unsaved text names')
    for (const [file, text, type] of [
      ['type.txt', 'u16', 'u16'],
      [MACRO, macro('"u64"'), 'u64'],
    ]) {
      const root = addWorktree(box, `../${type}`, { [file]: text })
      t.equal(await probe(await rustWindow(box, { ...how, root })), type, file)
      await assertApart(t, box, root, pid, file)
    }
  },
)

t.test(
  'with share_worktrees = false each has its own, and the key is pointed out',
  needsRust(),
  async (t) => {
    const box = await repository(t, APP, { share_worktrees: false })
    const roots = [box.root, addWorktree(box, '../other', kind('u16'))]
    t.same(await probes(await windowsIn(box, roots)), ['u8', 'u16'])
    t.equal(await processCount(box), 2)
    t.same(
      (await rows(box)).map(({ couldShareWith }) => couldShareWith),
      [[roots[1]], [roots[0]]],
    )
    t.match(
      (await box.run(['status'])).stdout,
      /With share_worktrees = true in the config, these could share/,
    )
  },
)

// Which differences keep two worktrees from sharing a rust-analyzer. Cargo runs, and no server.
import { chmodSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { Likeness } from '../../../src/analysis/guests/likeness.js'
import { CargoLoad } from '../../../src/analysis/habits/rust-analyzer/cargo-load.js'
import { WORKTREES } from '../../../src/analysis/habits/rust-analyzer/worktrees.js'
import { ASKS_GIT, cargo, macro, published, registry, useRegistry } from '../../support/cargo.js'
import { crate, needs } from '../../support/real.js'
import { Sandbox } from '../../support/sandbox.js'
import { addWorktree, commitAll, initRepository, writeIn } from '../../support/worktrees.js'

const AT_ONCE = 'shared at once'
const AFTER_RUN = 'shared once its scripts have run'

const script = (line = '') => ({ 'build.rs': `fn main() { ${line} let _ = std::fs::read(file!()); }` })
const printing = (line, value = '""') => `println!("cargo::${line}{}", ${value});`
const declaring = (line) => script(printing(line))
const read = (file) => `std::fs::read_to_string("${file}").unwrap_or_default().trim()`
const cfgFrom = (file) => printing('rustc-cfg=x', read(file))
const generating = (text) =>
  script(`std::fs::write(std::env::var("OUT_DIR").unwrap() + "/made.rs", ${text}).unwrap();`)
const manifest = (more) => ({ 'Cargo.toml': crate('', more)['Cargo.toml'] })
const VERSION = { 'Cargo.toml': crate('')['Cargo.toml'].replace('0.1.0', '0.2.0') }
const usingMacro = (text) => ({
  ...crate('', '[dependencies]\nm = "0.1"\n'),
  ...published(macro('m', text)),
})
const READING_MACRO = usingMacro('std::fs::read_to_string(input.to_string()).unwrap_or_default()')
const localMacro = (lib) => ({
  ...crate('', '[dependencies]\nm = { path = "m" }\n'),
  ...macro('m', '""'),
  'm/Cargo.toml': crate('', `[lib]\n${lib}\n`, 'm')[join('m', 'Cargo.toml')],
})
const OTHER_MACRO = { 'm/src/lib.rs': macro('m', '" "')[join('m', 'src/lib.rs')] }
const patched = (where) => ({
  ...manifest(`[build-dependencies]\nhelper = "0.1"\n${where === 'Cargo.toml' ? PATCH : ''}`),
  ...published(crate('', '', 'helper')),
  ...(where === 'Cargo.toml' ? {} : { [where]: PATCH }),
  ...crate('pub const CFG: &str = "a";', '', 'helper'),
  'build.rs': `fn main() { ${printing('rerun-if-changed=build.rs')} ${printing('rustc-cfg=', 'helper::CFG')} }`,
})
const PATCH = '[patch.crates-io]\nhelper = { path = "helper" }\n'
const OTHER_HELPER = { 'helper/src/lib.rs': 'pub const CFG: &str = "b";' }
const SOURCE = { 'src/lib.rs': '// other' }

/** The guest is one commit ahead, with the files of `own`. */
async function likenessOf(t, common, own) {
  const box = await Sandbox.create(t)
  box.write({ ...crate(''), '.gitignore': 'target\n', ...common })
  await cargo(box, 'generate-lockfile')
  initRepository(box, {})
  const [base, other] = [box.root, addWorktree(box, '../other', { ...own, AHEAD: '' })].map((root) => ({
    root,
    top: root,
    env: box.env,
  }))
  commitAll(box, other.root)
  const { signal } = new AbortController()
  await WORKTREES.runScripts(base, signal)
  const load = new CargoLoad(
    () => base,
    () => {},
  )
  t.teardown(() => load.close())
  load.worked('rustAnalyzer/Building compile-time-deps', 'end')
  const loaded = { compare: (evidence) => load.compare(evidence), unbuilt: () => [], isWatched: () => true }
  const likeness = new Likeness(base, other, WORKTREES, loaded, signal)
  const judge = async () => {
    const first = await likeness.judge(undefined)
    const needsRun = first.kind === 'scripts'
    const last = needsRun ? await likeness.judge(await WORKTREES.runScripts(other, signal)) : first
    return last.kind === 'alike' ? (needsRun ? AFTER_RUN : AT_ONCE) : last.why.replaceAll('\\', '/')
  }
  return { box, likeness, judge, top: other.top, survey: () => likeness.survey(async () => {}) }
}

/** Each case: the files of both worktrees, those that differ in the guest's, and the outcome. */
const CASES = {
  'a source, notes and a readme': [
    usingMacro('""'),
    { ...SOURCE, 'notes.txt': '', 'README.md': '' },
    AT_ONCE,
  ],

  'a version': [{}, VERSION, AT_ONCE],
  'lints, a description and a comment': [
    {},
    manifest('description = "New"\n# Why.\n[lints.rust]\nunused = "deny"\n'),
    AT_ONCE,
  ],
  'a version that gives a length': [
    { 'src/a.rs': 'type T = [u8; env!("CARGO_PKG_VERSION").len()];' },
    VERSION,
    /CARGO_PKG_VERSION of app differs, and a source uses it/,
  ],
  'a version that a script turns into a cfg': [
    script(printing('rustc-cfg=v', 'std::env::var("CARGO_PKG_VERSION_MINOR").unwrap()')),
    VERSION,
    /^build.rs sets other cfgs/,
  ],
  'a version that a macro reads': [
    usingMacro('std::env::var("CARGO_PKG_VERSION").unwrap()'),
    { 'Cargo.toml': READING_MACRO['Cargo.toml'].replace('0.1.0', '0.2.0') },
    /CARGO_PKG_VERSION of app differs, and a macro reads it/,
  ],
  'an edition': [
    {},
    { 'Cargo.toml': crate('')['Cargo.toml'].replace('2021', '2018') },
    /^Cargo.toml differs/,
  ],
  'a profile': [{}, manifest('[profile.dev]\ndebug-assertions = false\n'), /^Cargo.toml differs/],
  'a new target': [{}, { 'examples/new/main.rs': '' }, /^examples\/new\/main.rs is a target in only one/],
  'a pinned version': [
    {
      ...manifest('[dependencies]\ndep = "1"\n'),
      ...registry('../registry'),
      '../.cargo/config.toml': useRegistry('registry'),
    },
    manifest('[dependencies]\ndep = "=1.0.0"\n'),
    /^Cargo.lock differs/,
  ],

  'a source beside a script that reads nothing': [{ 'build.rs': 'fn main() {}' }, SOURCE, AT_ONCE],
  'a changelog beside a script that declares nothing': [script(), { 'CHANGELOG.md': '' }, AFTER_RUN],
  'a source beside a script that declares another': [declaring('rerun-if-changed=proto'), SOURCE, AT_ONCE],
  'a file in a declared folder': [declaring('rerun-if-changed=proto'), { 'proto/a.proto': '' }, AFTER_RUN],
  'a declared file that sets a cfg': [
    script(printing('rerun-if-changed=flag') + cfgFrom('flag')),
    { flag: 'y' },
    /^build.rs sets other cfgs/,
  ],
  'an undeclared file that sets a cfg': [
    script(printing('rerun-if-changed=build.rs') + cfgFrom('notes.md')),
    { 'notes.md': 'y' },
    /^build.rs sets other cfgs/,
  ],
  'a script of another name': [
    { ...manifest('build = "tools/make.rs"\n'), 'tools/make.rs': 'fn main() {}' },
    { 'tools/make.rs': `fn main() { ${printing('rustc-cfg=x')} }` },
    /^tools\/make.rs sets other cfgs/,
  ],
  'a file that becomes code': [generating(read('in.txt')), { 'in.txt': '// x' }, /has generated other code/],
  'a script that reads the commit': [declaring('rerun-if-changed=.git/HEAD'), {}, AFTER_RUN],
  'a commit in a variable': [script(printing('rustc-env=COMMIT=', ASKS_GIT)), {}, AFTER_RUN],
  'a commit in generated code': [generating(ASKS_GIT), {}, /^build.rs has generated other code/],
  'a variable that names a file': [
    script(printing('rustc-env=PART=', `read_it + ".rs"`).replace('read_it', `${read('part')}.to_owned()`)),
    { part: 'other' },
    /the variable PART of app differs/,
  ],
  'a source that a script includes': [
    script('mod lib { include!("src/lib.rs"); } println!("cargo::rerun-if-env-changed=X");'),
    SOURCE,
    AFTER_RUN,
  ],
  'a patched build dependency': [patched('Cargo.toml'), OTHER_HELPER, /^build.rs sets other cfgs/],
  "one that Cargo's config patches": [
    patched('.cargo/config.toml'),
    OTHER_HELPER,
    /^build.rs sets other cfgs/,
  ],

  'a local macro': [localMacro('proc-macro = true'), OTHER_MACRO, /^m\/src\/lib.rs differs/],
  'a macro in the older spelling': [localMacro('proc_macro = true'), OTHER_MACRO, /^m\/src\/lib.rs differs/],
  'a macro by its crate type': [
    localMacro('crate-type = ["proc-macro"]'),
    OTHER_MACRO,
    /^m\/src\/lib.rs differs/,
  ],
  'a file that a source names': [
    { ...READING_MACRO, 'src/a.rs': '#[grammar = "a.txt"]' },
    { 'src/a.txt': '' },
    /^src\/a.txt differs/,
  ],
  'a fixture that a test names': [
    { ...READING_MACRO, 'tests/a.rs': 'fn f() { open("tests/fixture.txt"); }' },
    { 'tests/fixture.txt': '' },
    AT_ONCE,
  ],
  'notes beside a macro that reads files': [
    READING_MACRO,
    { ...SOURCE, 'notes.txt': '', 'README.md': '' },
    AT_ONCE,
  ],
  "a note that only the guest's source names": [
    READING_MACRO,
    { 'src/a.rs': 'm!("a.md");', 'a.md': '' },
    /^a.md differs/,
  ],
  'data beside a macro that reads nothing': [usingMacro('""'), { 'query.json': '' }, AT_ONCE],
  'a folder that a macro reads unnamed': [READING_MACRO, { '.sqlx/query.json': '' }, /^.sqlx\/query.json/],
  'a macro that asks git': [usingMacro(ASKS_GIT), {}, /^the macro m may ask git/],
  'a vendored source': [
    { 'vendor/a/.cargo-checksum.json': '{}' },
    { 'vendor/a/src/lib.rs': '' },
    /^vendor\/a\/src\/lib.rs differs/,
  ],

  "a file that Cargo's config names": [
    { '.cargo/config.toml': 'target.none.runner = "run.sh"', 'run.sh': '' },
    { 'run.sh': 'exit' },
    /^run.sh differs/,
  ],
  "a file that Cargo's config includes": [
    { '.cargo/config.toml': 'include = ["more.toml"]', '.cargo/more.toml': '' },
    { '.cargo/more.toml': 'build.rustflags = ["--cfg", "x"]' },
    /^.cargo\/more.toml differs/,
  ],
  "Cargo's config by its older name": [{}, { '.cargo/config': 'env.X = "1"' }, /^.cargo\/config differs/],
}

for (const [name, [common, own, outcome]] of Object.entries(CASES)) {
  t.test(`${name}: ${typeof outcome === 'string' ? outcome : 'apart'}`, needs('git', 'cargo'), async (t) => {
    const { survey, judge } = await likenessOf(t, common, own)
    await survey()
    t.match(await judge(), outcome)
  })
}

t.test("a script's mode is no difference", needs('git', 'cargo'), async (t) => {
  const { survey, judge, top } = await likenessOf(t, declaring('rerun-if-changed=build.rs'), {})
  chmodSync(join(top, 'build.rs'), 0o755)
  await survey()
  t.equal(await judge(), AT_ONCE)
})

t.test(
  'a lock file that Cargo is just writing in a guest does not end its sharing',
  needs('git', 'cargo'),
  async (t) => {
    const { box, likeness, survey, judge, top } = await likenessOf(t, {}, {})
    const LOCK = { 'Cargo.lock': readFileSync(join(box.root, 'Cargo.lock'), 'utf8') }
    await survey()
    writeIn(box, top, { 'Cargo.lock': '' })
    likeness.changed(top, 'Cargo.lock')
    t.equal(await judge(), AT_ONCE, 'while it is still empty')
    writeIn(box, top, LOCK)
    t.equal(await judge(), AT_ONCE, 'before the event of the write')
    writeIn(box, top, { 'Cargo.lock': 'other' })
    likeness.changed(top, 'Cargo.lock')
    t.match(await judge(), /^Cargo cannot describe .*lock file/s)
  },
)

// Which differing files keep two worktrees from sharing a rust-analyzer. Cargo runs, and no server.
import { copyFileSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { CargoLoad } from '../../../src/analysis/habits/rust-analyzer/cargo-load.js'
import { WORKTREES } from '../../../src/analysis/habits/rust-analyzer/worktrees.js'
import { Likeness } from '../../../src/analysis/guests/likeness.js'
import { cargo, macro, published } from '../../support/cargo.js'
import { crate, needs } from '../../support/real.js'
import { Sandbox } from '../../support/sandbox.js'
import { addWorktree, initRepository, writeIn } from '../../support/worktrees.js'

const script = (line = '') => ({ 'build.rs': `fn main() { ${line} let _ = std::fs::read(file!()); }` })
const READING = script()
const declaring = (line) => script(`println!("cargo::${line}");`)
const usingMacro = (text) => ({
  ...crate('', '[dependencies]\nm = "0.1"\n'),
  ...published(macro('m', text)),
})
const READING_MACRO = usingMacro('std::fs::read_to_string(input.to_string()).unwrap_or_default()')

async function likenessOf(t, common, own) {
  const box = await Sandbox.create(t)
  initRepository(box, { ...crate(''), '.gitignore': 'target\nCargo.lock\n', ...common })
  const [base, other] = [box.root, addWorktree(box, '../other', own)].map((root) => ({
    root,
    top: root,
    env: box.env,
  }))
  await cargo(box, 'check')
  copyFileSync(join(base.root, 'Cargo.lock'), join(other.root, 'Cargo.lock'))
  const load = new CargoLoad(
    () => base,
    () => {},
  )
  t.teardown(() => load.close())
  load.worked('rustAnalyzer/Building compile-time-deps', 'end')
  const likeness = new Likeness(base, other, WORKTREES, (...both) => load.inputsOf(...both))
  await likeness.survey(async () => {})
  return { box, likeness, top: other.top }
}
const SOURCE = { 'src/lib.rs': '// other' }

/** Each case: the files of both worktrees, those that differ in the guest's, and why they cannot share, if so. */
const CASES = {
  'a source, notes and a readme': [usingMacro('""'), { ...SOURCE, 'notes.txt': '', 'README.md': '' }],
  'a source beside a script that reads nothing': [{ 'build.rs': 'fn main() {}' }, SOURCE],
  'a source beside a script that declares nothing': [READING, SOURCE, 'src/lib.rs'],
  'a source beside a script that declares another': [declaring('rerun-if-changed=proto'), SOURCE],
  'a file in a declared folder': [
    declaring('rerun-if-changed=proto'),
    { 'proto/a.proto': '' },
    'proto/a.proto',
  ],
  'a script that reads the commit': [declaring('rerun-if-changed=.git/HEAD'), {}, 'build.rs'],
  'a script that runs git': [
    { 'build.rs': 'fn main() { std::process::Command::new("git"); }' },
    {},
    'build.rs',
  ],
  'a source that a script includes': [
    script('mod lib { include!("src/lib.rs"); } println!("cargo::rerun-if-env-changed=X");'),
    SOURCE,
    'src/lib.rs',
  ],
  'a file that a source names': [
    { ...READING_MACRO, 'src/a.rs': '#[grammar = "a.txt"]' },
    { 'src/a.txt': '' },
    'src/a.txt',
  ],
  'the same without any macro': [{ 'src/a.rs': 'open("a.pest")' }, { 'src/a.pest': '' }],
  'notes beside a macro that reads files': [READING_MACRO, { ...SOURCE, 'notes.txt': '', 'README.md': '' }],
  "a note that only the guest's source names": [
    READING_MACRO,
    { 'src/a.rs': 'm!("a.md");', 'a.md': '' },
    'a.md',
  ],
  'data beside a macro that reads nothing': [usingMacro('""'), { 'query.json': '' }],
  'a folder that a macro reads unnamed': [READING_MACRO, { '.sqlx/query.json': '' }, '.sqlx/query.json'],
  'a vendored source': [
    { 'vendor/a/.cargo-checksum.json': '{}' },
    { 'vendor/a/src/lib.rs': '' },
    'vendor/a/src/lib.rs',
  ],
  "a file that Cargo's config names": [
    { '.cargo/config.toml': 'target.none.runner = "run.sh"', 'run.sh': '' },
    { 'run.sh': 'exit' },
    'run.sh',
  ],
  "a patch in Cargo's config": [
    {
      '.cargo/config.toml': 'patch.local.a.path = "a"\nregistries.local.index = "file:///nowhere"',
      ...crate('', '', 'a'),
    },
    {},
    '.cargo/config.toml',
  ],
}

for (const [name, [common, own, file]] of Object.entries(CASES)) {
  t.test(`${name}: ${file ? 'apart' : 'shared'}`, needs('git', 'cargo'), async (t) => {
    const { likeness } = await likenessOf(t, common, own)
    t.equal((await likeness.whyNot([]))?.split(' ')[0].replaceAll('\\', '/'), file)
  })
}

t.test(
  'a lock file that Cargo is just writing in a guest does not end its sharing',
  needs('git', 'cargo'),
  async (t) => {
    const { box, likeness, ...own } = await likenessOf(t, {}, {})
    const LOCK = { 'Cargo.lock': readFileSync(join(box.root, 'Cargo.lock'), 'utf8') }
    writeIn(box, own.top, { 'Cargo.lock': '' })
    likeness.changed(own.top, 'Cargo.lock')
    t.equal(await likeness.whyNot([]), undefined, 'while it is still empty')
    writeIn(box, own.top, LOCK)
    t.equal(await likeness.whyNot([]), undefined, 'before the event of the write')
    writeIn(box, own.top, { 'Cargo.lock': 'other' })
    likeness.changed(own.top, 'Cargo.lock')
    t.equal(await likeness.whyNot([]), 'Cargo.lock differs')
  },
)

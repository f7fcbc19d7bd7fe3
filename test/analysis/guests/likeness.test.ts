// Which differing files keep two worktrees from sharing a rust-analyzer. No server runs.
import t from 'tap'
import { WORKTREES } from '../../../src/analysis/habits/rust-analyzer/worktrees.js'
import { Likeness } from '../../../src/analysis/guests/likeness.js'
import { crate, needs } from '../../support/real.js'
import { Sandbox } from '../../support/sandbox.js'
import { addWorktree, initRepository, writeIn } from '../../support/worktrees.js'

const lockOf = (name) => ({ 'Cargo.lock': `[[package]]\nname = "${name}"\nsource = "registry"\n` })
const READING = { 'build.rs': 'fn main() { std::fs::read(name()).unwrap(); }' }
const declaring = (line) => ({
  ...READING,
  'target/debug/build/app-0123456789abcdef/output': `cargo::${line}\n`,
})
const SOURCE = { 'src/lib.rs': '// other' }

/** Each case: the files of both worktrees, those that differ in the guest's, and why they cannot share, if so. */
const CASES = {
  'a source, notes and a readme': [lockOf('serde'), { ...SOURCE, 'notes.txt': '', 'README.md': '' }],
  'a source beside a script that reads nothing': [{ 'build.rs': 'fn main() {}' }, SOURCE],
  'a source beside a script that declares nothing': [READING, SOURCE, 'src/lib.rs'],
  'a source beside a script that declares another': [declaring('rerun-if-changed=proto'), SOURCE],
  'a file in a declared folder': [
    declaring('rerun-if-changed=proto'),
    { 'proto/a.proto': '' },
    'proto/a.proto',
  ],
  'a script that reads the commit': [declaring('rerun-if-changed=.git/HEAD'), {}, 'build.rs'],
  'a script that runs git': [{ 'build.rs': 'fn main() { Command::new("git"); }' }, {}, 'build.rs'],
  'a source that a script includes': [
    { ...declaring('rerun-if-env-changed=X'), 'build.rs': 'include!("src/lib.rs");' },
    SOURCE,
    'src/lib.rs',
  ],
  'a file that a source names': [
    { ...lockOf('pest'), 'src/a.rs': '#[grammar = "a.pest"]' },
    { 'src/a.pest': '' },
    'src/a.pest',
  ],
  'the same without any macro': [{ 'src/a.rs': 'open("a.pest")' }, { 'src/a.pest': '' }],
  'a folder that a macro reads unnamed': [
    lockOf('sqlx-macros'),
    { '.sqlx/query.json': '' },
    '.sqlx/query.json',
  ],
  'a vendored source': [
    { 'vendor/a/.cargo-checksum.json': '{}' },
    { 'vendor/a/src/lib.rs': '' },
    'vendor/a/src/lib.rs',
  ],
  "a file that Cargo's config names": [
    { '.cargo/config.toml': 'build.target = "os.json"', 'os.json': '' },
    { 'os.json': '{}' },
    'os.json',
  ],
  "a patch in Cargo's config": [
    { '.cargo/config.toml': 'patch.crates-io.a.path = "a"' },
    {},
    '.cargo/config.toml',
  ],
}

for (const [name, [common, own, file]] of Object.entries(CASES)) {
  t.test(`${name}: ${file ? 'apart' : 'shared'}`, needs('git'), async (t) => {
    const box = await Sandbox.create(t)
    initRepository(box, { ...crate(''), '.gitignore': 'target\n', ...common })
    const [base, other] = [box.root, addWorktree(box, '../other', own)].map((root) => ({
      root,
      top: root,
      env: box.env,
    }))
    const likeness = new Likeness(base, other, WORKTREES)
    await likeness.survey(async () => {})
    t.equal((await likeness.whyNot([]))?.split(' ')[0].replaceAll('\\', '/'), file)
  })
}

t.test(
  'a lock file that Cargo is just writing in a guest does not end its sharing',
  needs('git'),
  async (t) => {
    const box = await Sandbox.create(t)
    const LOCK = { 'Cargo.lock': '[[package]]\nname = "app"\n' }
    initRepository(box, { ...crate(''), ...LOCK, '.gitignore': 'Cargo.lock\n' })
    const [base, own] = [box.root, addWorktree(box, '../guest', {})].map((top) => ({
      root: top,
      top,
      env: box.env,
    }))
    const likeness = new Likeness(base, own, WORKTREES)
    await likeness.survey(async () => {})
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

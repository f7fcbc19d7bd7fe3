// Which changes outdate a rust-analyzer that is running no Cargo. No server runs.
import t from 'tap'
import { CargoLoad } from '../../../src/analysis/habits/rust-analyzer/cargo-load.js'
import { crate } from '../../support/real.js'
import { Sandbox } from '../../support/sandbox.js'

const LOCAL = '[[package]]\nname = "app"\nversion = "0.1.0"\n'

for (const [name, lock, isStale] of [
  ['of local packages', LOCAL, false],
  [
    'that pins a dependency',
    `${LOCAL}[[package]]\nname = "a"\nversion = "1.0.0"\nsource = "registry"\n`,
    true,
  ],
  ['that is broken', '<<<<<<<', true],
]) {
  t.test(`a first lock file ${name} ${isStale ? 'outdates the server' : 'changes nothing'}`, async (t) => {
    const box = await Sandbox.create(t, { files: crate('') })
    const load = new CargoLoad(() => ({ root: box.root, env: box.env }))
    box.write({ 'Cargo.lock': lock })
    t.equal(/Cargo\.lock has changed/.test(load.whyStale() ?? ''), isStale)
  })
}

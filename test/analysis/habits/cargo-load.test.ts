// Which changes outdate a rust-analyzer that is running no Cargo. No server runs.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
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

t.test('a first lock file changes nothing, at whatever moment of a comparison Cargo writes it', async (t) => {
  const box = await Sandbox.create(t, { files: crate('') })
  // A comparison asks for the project before each of its steps.
  for (let step = 1, isWritten = true; isWritten; step++) {
    rmSync(join(box.root, 'Cargo.lock'), { force: true })
    let stepsLeft = Infinity
    const load = new CargoLoad(() => {
      if (--stepsLeft === 0) box.write({ 'Cargo.lock': LOCAL })
      return { root: box.root, env: box.env }
    })
    stepsLeft = step
    t.equal(load.whyStale(), undefined, `before step ${step}`)
    isWritten = stepsLeft <= 0
  }
})

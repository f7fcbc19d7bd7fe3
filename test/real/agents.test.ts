import { existsSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { byCfg } from '../support/cargo.js'
import { OFFLINE } from '../support/opencode.js'
import {
  crate,
  installed,
  LIB,
  needs,
  needsTools,
  QUICK,
  rustWindow,
  tool,
  typedHover,
  typeOf,
  WORKSPACE,
} from '../support/real.js'
import { PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

t.test(
  "opencode's first answer from a cold daemon has the file's type error",
  { skip: needs('rust-analyzer', 'cargo').skip || needsTools('opencode').skip },
  async (t) => {
    const command = [PROGRAM, '--agent', '--server-path', installed('rust-analyzer')]
    const config = { autoupdate: false, share: 'disabled', lsp: { rust: { command, initialization: QUICK } } }
    const box = await Sandbox.create(t, {
      files: {
        ...WORKSPACE,
        [LIB]: WORKSPACE[LIB].replace('let own =', 'let own: bool ='),
        'opencode.json': JSON.stringify(config),
      },
    })
    // It gives up on a pull after 3 seconds, and then lists no file. An answer from before the load is an empty list.
    const report = await until(async () => {
      const { code, stdout, stderr } = await box.run(['debug', 'lsp', 'diagnostics', LIB], {
        command: tool('opencode'),
        env: OFFLINE,
      })
      t.equal(code, 0, 'opencode ends well', { stderr })
      return JSON.parse(stdout)[join(box.root, LIB)]
    }, 120_000)
    t.same(
      report.filter(({ severity }) => severity === 1).map(({ message }) => message),
      ['expected bool, found u8'],
    )
    t.match((await box.status()).instances, { length: 1, 0: { workspaceRoot: box.root } })
  },
)

const RUST = needs('rust-analyzer', 'cargo')
const CRATE = {
  ...crate('mod m;\nmod n;\npub fn f() {\n    let opened = m::V;\n    let unopened = n::V;\n}\n'),
  'src/m.rs': 'pub const V: u8 = 1;\n',
  'src/n.rs': 'pub const V: u8 = 1;\n',
}

/** A plain client that does not wait for the server, with the flag. */
async function agent(box, initializationOptions = QUICK) {
  const args = ['--agent', '--server-path', installed('rust-analyzer')]
  const window = await box.pipedWindow({ args, params: { capabilities: {}, initializationOptions } })
  for (const file of ['src/lib.rs', 'src/m.rs']) window.open(file)
  return window
}

t.test("an agent's every first answer is from the disk as it is", RUST, async (t) => {
  const box = await Sandbox.create(t, { files: CRATE })
  const window = await agent(box)
  const types = () => Promise.all(['opened', 'unopened'].map((name) => typeOf(window, 'src/lib.rs', name)))
  t.same(await types(), ['u8', 'u8'], 'on a cold server')
  for (let round = 0; round < 30; round++) {
    const type = ['i16', 'u32', 'i64'][round % 3]
    box.write({ 'src/m.rs': `pub const V: ${type} = 1;\n`, 'src/n.rs': `pub const V: ${type} = 1;\n` })
    t.same(await types(), [type, type])
  }
  for (const file of ['src/m.rs', 'src/n.rs']) rmSync(join(box.root, file))
  t.same(await types(), [undefined, undefined])
  box.write(CRATE)
  t.same(await types(), ['u8', 'u8'])
})

/** It sets the cfg that `../flag` names. Its first run then lasts until a second after `../stall` has gone. */
const slowScript = (prefix) => `use std::{fs, thread::sleep, time::Duration};
fn main() {
    println!("cargo:rerun-if-changed=../flag");
    println!("cargo:rustc-cfg=${prefix}{}", fs::read_to_string("../flag").unwrap());
    if fs::File::create_new("../ran").is_err() { return; }
    while fs::metadata("../stall").is_ok() { sleep(Duration::from_millis(20)); }
    sleep(Duration::from_secs(1));
}
`

/** An agent's window on a server whose first build had read its inputs before this change. */
async function changeDuringBuild(t, change) {
  const files = { ...CRATE, ...crate(byCfg('any(wide, very_slim)')), 'build.rs': slowScript('') }
  const box = await Sandbox.create(t, { files: { ...files, '../flag': 'slim', '../stall': '' } })
  const window = await agent(box)
  await until(() => existsSync(join(box.root, '../ran')))
  box.write(change)
  return { box, window, goOn: () => rmSync(join(box.root, '../stall')) }
}

for (const [name, change] of [
  ['a build script', { 'build.rs': slowScript('very_') }],
  ['an input that nothing watches', { '../flag': 'wide' }],
])
  t.test(`an agent that joins during a load is right after a change of ${name}`, RUST, async (t) => {
    const { box, window, goOn } = await changeDuringBuild(t, change)
    const [{ pid }] = (await box.status()).instances
    const late = await agent(box)
    await window.request('shutdown')
    goOn()
    t.equal(await typeOf(late, 'src/lib.rs', 'probe'), 'u64')
    t.match((await box.status()).instances, { length: 1, 0: { pid } })
  })

t.test('a build script that an agent writes during a load is run', RUST, async (t) => {
  const { window, goOn } = await changeDuringBuild(t, { 'build.rs': slowScript('very_') })
  goOn()
  t.ok(await typedHover(window, 'src/lib.rs', 'probe', 'u64'))
})

t.test('a sleeping rust-analyzer wakes with the real answer', RUST, async (t) => {
  const box = await Sandbox.create(t, { files: CRATE, config: { sleep_after: 1, gc_interval: 1 } })
  const window = await rustWindow(box)
  window.replace('src/lib.rs', 'm::V', '1i64')
  await until(async () => (await box.status()).instances[0].state === 'asleep')
  const before = window.got('$/progress').length
  t.equal(await typeOf(window, 'src/lib.rs', 'opened'), 'i64')
  t.ok(window.got('$/progress').length > before, 'and shows its progress')
})

import { readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { PROGRAM, Sandbox } from '../support/sandbox.js'
import { unixOnly } from '../support/wine.js'

const PROXY = `echo "error: Unknown binary 'rust-analyzer' in official toolchain 'stable'." >&2; exit 1`
const vscode = (folder, version) =>
  `${folder}/extensions/rust-lang.rust-analyzer-${version}-linux-x64/server/rust-analyzer`
const ZED = '.local/share/zed/languages/rust-analyzer/rust-analyzer-2026-06-01'

/** A machine whose PATH has no rust-analyzer but, with `hasProxy`, rustup's proxy. Each build says its version. */
async function machine(t, hasProxy, builds = {}) {
  const box = await Sandbox.create(t, { files: { 'lib.rs': 'one' } })
  symlinkSync(process.execPath, join(box.bin, 'node'))
  box.env.PATH = box.bin
  delete box.env.CARGO_HOME
  if (hasProxy) box.script('rust-analyzer', PROXY)
  for (const [path, version] of Object.entries(builds))
    box.script(
      join(box.home, path),
      version ? `[ "$1" = --version ] && echo "rust-analyzer ${version}" || exec fake "$@"` : 'exit 126',
    )
  return box
}

const serverOf = async (box) => (await box.status()).instances.map(({ server }) => server)

for (const [name, builds, newest] of [
  [
    "VS Code's",
    { [vscode('.vscode', '0.3.900')]: '0.3.900', [vscode('.vscode', '0.3.2500')]: '0.3.2500-standalone' },
    1,
  ],
  [
    "a fork's",
    { [vscode('.cursor', '0.3.2600')]: '0.3.2600', [vscode('.vscode-server', '0.4.2500')]: '0.4.2500' },
    0,
  ],
  ["Zed's", { [vscode('.vscode', '0.3.2500')]: '0.3.2500 (abc 2026-01-05)', [ZED]: '1.97.0' }, 1],
  [
    'the newest that runs',
    { [vscode('.vscode', '0.3.2600')]: '', [vscode('.local/share/code-server', '0.3.2500')]: '0.3.2500' },
    1,
  ],
])
  for (const hasProxy of [true, false]) {
    t.test(
      `${name} stands in for ${hasProxy ? "rustup's proxy" : 'a missing rust-analyzer'}`,
      unixOnly(),
      async (t) => {
        const box = await machine(t, hasProxy, builds)
        const window = await box.pipedWindow({ args: [] })
        t.equal(await window.hover('lib.rs'), 'one')
        t.same(await serverOf(box), [join(box.home, Object.keys(builds)[newest])])
        t.same([window.got('window/showMessage'), window.child.errors], [[], ''])
      },
    )
  }

t.test('doctor, --version, a link and a query use it too', unixOnly(), async (t) => {
  const path = vscode('.vscode', '0.3.2500')
  const box = await machine(t, true, { [path]: '0.3.2500' })
  t.match(await box.run(['doctor']), { code: 0, stdout: `so ${join(box.home, path)} stands in` })
  t.match(await box.run(['--version']), { code: 0, stdout: /\nrust-analyzer 0.3.2500\n$/, stderr: /^$/ })
  const command = join(box.home, 'rust-analyzer')
  symlinkSync(PROGRAM, command)
  t.same(await box.run(['--version'], { command }), {
    code: 0,
    stdout: 'rust-analyzer 0.3.2500\n',
    stderr: '',
  })
  t.match(await box.run(['query', 'hover', 'lib.rs:1:1']), { code: 0, stdout: 'one\n' })
})

t.test('so does a window that connects directly, if PATH has none', unixOnly(), async (t) => {
  const box = await machine(t, false, { [ZED]: '1.97.0', '.cargo/bin/rust-analyzer': '' })
  await box.startDaemon()
  await box.window({ lspMux: { server: 'rust-analyzer' } })
  t.same(await serverOf(box), [join(box.home, ZED)])
})

t.test('one on PATH that works comes first, and one that is named has no stand-in', unixOnly(), async (t) => {
  const box = await machine(t, true, { [ZED]: '1.97.0', 'later/rust-analyzer': '1.0.0' })
  box.env.PATH += `:${box.home}/later`
  await box.pipedWindow({ args: [] })
  t.same(await serverOf(box), [`${box.home}/later/rust-analyzer`])
  await t.rejects(box.pipedWindow({ args: ['--server-path', `${box.bin}/rust-analyzer`] }), /Unknown binary/)
})

for (const [hasProxy, cause] of [
  [true, 'Unknown binary'],
  [false, 'not found on PATH'],
]) {
  t.test(
    `with none, an editor shows one message that says "${cause}" and names the cure`,
    unixOnly(),
    async (t) => {
      const box = await machine(t, hasProxy)
      const message = new RegExp(`${cause}.*\`rustup component add rust-analyzer\``)
      const window = await box.pipedWindow({ args: [] })
      window.open('lib.rs')
      t.same([window.result.capabilities, await window.request('shutdown')], [{}, null])
      window.notify('exit')
      t.equal(await window.child.ended, 0)
      t.match(window.got('window/showMessage'), { length: 1, 0: { type: 1, message } })
      await t.rejects(box.pipedWindow({ args: ['--agent'] }), message, 'an agent gets an error')
      t.match(await box.run(['doctor']), { code: 1, stdout: message })
    },
  )
}

t.test(
  "a server in Cargo's folder is found without that on PATH, before an editor's",
  unixOnly(),
  async (t) => {
    const box = await machine(t, false, {
      '.cargo/bin/rust-analyzer': '1.96.0',
      'own/bin/taplo': '1',
      [ZED]: '1.97.0',
    })
    await box.pipedWindow({ args: [] })
    await box.pipedWindow({ args: ['--server-path', 'taplo'], env: { CARGO_HOME: join(box.home, 'own') } })
    t.same(await serverOf(box), [`${box.home}/.cargo/bin/rust-analyzer`, `${box.home}/own/bin/taplo`])
  },
)

t.test('--version runs each server once', unixOnly(), async (t) => {
  const box = await machine(t, false)
  const runs = join(box.folder, 'runs')
  box.script('rust-analyzer', `echo proxy >> ${runs}; exit 1`)
  box.script(join(box.home, ZED), `echo zed >> ${runs}; echo rust-analyzer 1.97.0`)
  const link = join(box.home, 'rust-analyzer')
  symlinkSync(PROGRAM, link)
  for (const command of [PROGRAM, link])
    t.match(await box.run(['--version'], { command }), { stdout: '1.97.0' })
  t.equal(readFileSync(runs, 'utf8'), 'proxy\nzed\n'.repeat(2))
})

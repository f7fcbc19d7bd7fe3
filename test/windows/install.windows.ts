// As a new user: npm's install, the .exe for VS Code, and a real editor on a real server.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { forwardedTo } from '../../src/system/batch.js'
import { PROJECT, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { WINE } from '../support/wine.js'

const SERVER = { name: 'server', version: '1.0.0', bin: { server: 'main.mjs' } }

t.test('after npm has installed it', async (t) => {
  const box = await Sandbox.create(t, { files: { 'lib.rs': 'one', 'main.py': 'x = 1\n' } })
  const fake = JSON.stringify(`file:///${join(PROJECT, 'test/support/fake-server-main.js')}`)
  box.write({
    '../server/package.json': JSON.stringify(SERVER),
    '../server/main.mjs': `#!/usr/bin/env node\nimport ${fake}`,
  })
  const packages = readdirSync(WINE.packages).flatMap((name) =>
    name.endsWith('.tgz') ? join(WINE.packages, name) : [],
  )
  const flags = ['--global', '--offline', '--install-links', '--prefix', box.bin]
  const npm = await box.run([WINE.npm, 'install', ...flags, ...packages, join(box.folder, 'server')], {
    command: process.execPath,
  })
  t.equal(npm.code, 0, npm.stderr)
  // Wine's cmd.exe cannot run npm's shims, so this does what the one for `ra-multiplex` would.
  const command = forwardedTo(
    join(box.bin, 'ra-multiplex.cmd'),
    readFileSync(join(box.bin, 'ra-multiplex.cmd'), 'utf8'),
  )[1]
  const exe = join(box.env.LOCALAPPDATA, 'ra-multiplex', 'ra-multiplex.exe')

  t.test('its command makes an .exe, which is the client', async (t) => {
    t.match(await box.run(['make-exe'], { command }), { code: 0, stdout: JSON.stringify(exe) })
    t.match(await box.run(['--version'], { command: exe }), {
      code: 0,
      stdout: /^ra-multiplex \d/,
      stderr: /^$/,
    })
    const args = ['--stdio', '%PATH% & "b"']
    const window = await box.pipedWindow({ command: exe, args: ['--server-path', 'server', ...args] })
    t.same(
      [await window.hover('lib.rs'), (await window.server()).args],
      ['one', args],
      "also for a server behind npm's shim",
    )
  })

  // Wine 8 cannot start programs that a recent Rust or Go has built, such as ruff and TypeScript 7.
  t.test('two Neovims share pyright, each with its own text', async (t) => {
    box.command('pyright', 'node_modules/pyright/langserver.index.js')
    const env = { COMMAND: JSON.stringify([exe, '--server-path', 'pyright', '--stdio']) }
    const args = ['--headless', '--clean', '-n', 'main.py', '-S', join(PROJECT, 'test/windows/neovim.lua')]
    const [names, editors] = [['first', 'second'], []]
    for (const NAME of names) {
      editors.push(box.spawn(WINE.neovim, args, { env: { ...env, NAME } }))
      const result = join(box.root, `${NAME}.result`)
      const text = await until(() => existsSync(result) && readFileSync(result, 'utf8'), 180_000)
      t.equal(text.trim(), `"${NAME}" is not defined`)
    }
    const rows = (await box.status()).instances.filter(({ server }) => server.endsWith('pyright.cmd'))
    t.match(rows, { length: 1, 0: { clients: { length: 2 } } })
    const query = ['query', '--server-path', 'pyright', 'hover', 'MAIN.py:1:1', '--', '--stdio']
    t.match(await box.run(query, { command: exe }), { code: 0, stdout: /x: (int|Literal)/ })
    box.write({ quit: '' })
    t.same(await Promise.all(editors.map(({ ended }) => ended)), [0, 0])
  })
})

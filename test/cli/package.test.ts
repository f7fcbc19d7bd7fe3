import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { PROJECT, Sandbox } from '../support/sandbox.js'
import { unixOnly } from '../support/wine.js'

t.test('the packed tarball contains only what runs, and installs both commands', unixOnly(), async (t) => {
  const box = await Sandbox.create(t, { files: { 'lib.rs': 'one' } })
  // From a copy without `prepare`, which would rebuild dist/ under the other tests.
  const copy = join(box.folder, 'copy')
  cpSync(PROJECT, copy, {
    recursive: true,
    filter: (path) => !/(node_modules|\.git|\.tap|\.tools)$/.test(path),
  })
  const manifest = JSON.parse(readFileSync(join(copy, 'package.json'), 'utf8'))
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }))
  const [{ filename, files }] = JSON.parse(
    (await box.run(['pack', '--json'], { command: 'npm', cwd: copy })).stdout,
  )
  t.same(
    files
      .map(({ path }) => path)
      .filter((path) => !path.startsWith('dist/'))
      .sort(),
    [
      '.claude-plugin/marketplace.json',
      'CHANGELOG.md',
      'LICENSE',
      'README.md',
      'claude-plugin/.claude-plugin/plugin.json',
      'claude-plugin/.lsp.json',
      'claude-plugin/.mcp.json',
      'claude-plugin/hooks/folder.mjs',
      'claude-plugin/hooks/hooks.json',
      'config.example.toml',
      'package.json',
      'systemd/ra-mux.service',
      'systemd/ra-mux.socket',
    ],
  )
  t.equal(
    (
      await box.run(['install', '-g', '--offline', '--prefix', box.folder, join(copy, filename)], {
        command: 'npm',
      })
    ).code,
    0,
  )
  await box.startDaemon({ command: 'ra-multiplex-server', args: [] })
  t.equal(await (await box.pipedWindow({ command: 'ra-multiplex' })).hover('lib.rs'), 'one')
})

// A project pins Node 12 through a version manager, whose Node then runs our commands.
import { cpSync, mkdirSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { needsTools, tool } from '../support/real.js'
import { PROGRAM, Sandbox } from '../support/sandbox.js'

async function pinned(t) {
  const box = await Sandbox.create(t, { files: { 'lib.rs': 'one' } })
  symlinkSync(tool('node'), join(box.bin, 'node'))
  return box
}

t.test('a later Node on PATH answers', needsTools('node'), async (t) => {
  const box = await pinned(t)
  t.equal(await (await box.pipedWindow()).hover('lib.rs'), 'one')
  t.match(await box.run(['status', '--nonsense']), { code: 2, stderr: 'unknown option' })
})

t.test('so does the one that has installed the package', needsTools('node'), async (t) => {
  const box = await pinned(t)
  const [bin, dist] = ['bin', 'lib/node_modules/ra-multiplex/dist'].map((name) => join(box.home, 'v22', name))
  cpSync(dirname(PROGRAM), dist, { recursive: true })
  mkdirSync(bin)
  symlinkSync(process.execPath, join(bin, 'node'))
  const window = await box.pipedWindow({ command: join(dist, 'ra-multiplex.cjs'), env: { PATH: box.bin } })
  t.equal(await window.hover('lib.rs'), 'one')
})

t.test(
  'without either, an editor and a shell are told which Node is needed',
  needsTools('node'),
  async (t) => {
    const box = await pinned(t)
    const [env, message] = [{ PATH: box.bin }, /needs Node 20 or later, and was started by Node v12/]
    await t.rejects(box.pipedWindow({ env }), message)
    for (const command of [PROGRAM, PROGRAM.replace('.cjs', '-server.cjs')])
      t.match(await box.run(['--help'], { command, env }), { code: 1, stdout: /^$/, stderr: message })
  },
)

import { spawnSync } from 'node:child_process'
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { installed, LIB, needs, QUICK, WORKSPACE } from '../support/real.js'
import { isAlive, PROGRAM, PROJECT, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const script = (name) => join(PROJECT, 'test/support/editors', name)
const hasEglot = () => spawnSync('emacs', ['--batch', '-f', 'package-initialize', '-l', 'eglot']).status === 0
const skip = needs('rust-analyzer', 'nvim', 'emacs').skip || (!hasEglot() && 'Eglot is not installed')

t.test(
  'two Neovims and an Emacs share one rust-analyzer, which stays warm and is reaped',
  { skip },
  async (t) => {
    const box = await Sandbox.create(t, { files: WORKSPACE, config: { instance_timeout: 5, gc_interval: 1 } })
    symlinkSync(PROGRAM, join(box.bin, 'ra-multiplex'))
    box.env.RA_MUX_SERVER = installed('rust-analyzer')
    const neovim = (TYPE) =>
      box.spawn('nvim', ['--headless', '--clean', '-n', LIB, '-S', script('neovim.lua')], {
        env: { TYPE, OPTIONS: JSON.stringify(QUICK) },
      })
    const hover = (editor) => until(() => /^own: (\w+)$/m.exec(editor.errors)?.[1])
    const editors = [neovim('i16'), neovim('i64')]
    t.same(await Promise.all(editors.map(hover)), ['i16', 'i64'])
    editors.push(box.spawn('emacs', ['--batch', LIB, '-l', script('eglot.el')]))
    t.equal(await hover(editors[2]), 'u8')

    const { instances } = await box.status()
    t.same(
      instances.map(({ workspaceRoot, clients }) => [workspaceRoot, clients.length]),
      [[box.root, 3]],
    )
    box.write({ quit: '' })
    t.same(await Promise.all(editors.map(({ ended }) => ended)), [0, 0, 0])
    const warm = await until(
      async () => (await box.status()).instances.filter(({ clients }) => clients.length === 0)[0],
    )
    t.equal(warm.pid, instances[0].pid)
    await until(() => !isAlive(warm.pid))
  },
)

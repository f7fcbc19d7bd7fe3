// The real Neovim 0.11, which a test works through the actions of editors/neovim-remote.lua.
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { tool } from './real.js'
import { PROJECT } from './sandbox.js'
import { until } from './until.js'

const SCRIPT = join(PROJECT, 'test/support/editors/neovim-remote.lua')

/** Opens a file, and waits until rust-analyzer has loaded. Returns a function that calls one action at a time. */
export async function startNeovim(box, file, { command, options }) {
  const child = box.spawn(tool('nvim'), ['--headless', '--clean', '-n', file, '-S', SCRIPT], {
    env: { COMMAND: JSON.stringify(command), OPTIONS: JSON.stringify(options) },
  })
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  async function act(...call) {
    child.stdin.write(`${JSON.stringify(call)}\n`)
    const { done, value } = await lines.next()
    if (done) throw new Error(`Neovim has ended: ${child.errors}`)
    const { result, failure } = JSON.parse(value)
    if (failure) throw new Error(`${call[0]} has failed: ${failure}\n${child.errors}`)
    return result
  }
  await until(() => act('loaded'))
  return act
}

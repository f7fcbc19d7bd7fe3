// The only rust-analyzer on PATH is rustup's proxy, without the component.
import assert from 'node:assert/strict'
import { existsSync, readdirSync, symlinkSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { installed } from '../support/real.js'
import { assertNoPopUp, popUps } from './pop-ups.js'
import { eventually, loaded, state } from './scenario.js'
import { LIB } from './workspace.js'

const COMPLAINT = "error: Unknown binary 'rust-analyzer' in official toolchain 'stable'."
const BUNDLED_PATH = '.vscode/extensions/rust-lang.rust-analyzer-0.3.2500-linux-x64/server/rust-analyzer'

/** PATH becomes one folder, with the proxy and a link to every other program. */
function leaveOnlyProxy(box) {
  box.script('rust-analyzer', `echo "${COMPLAINT}" >&2\nexit 1`)
  const names = new Set(readdirSync(box.bin))
  for (const folder of box.env.PATH.split(delimiter).filter(existsSync)) {
    for (const name of readdirSync(folder).filter((name) => !names.has(name))) {
      names.add(name)
      symlinkSync(join(folder, name), join(box.bin, name))
    }
  }
  box.env.PATH = box.bin
}

async function oneMessage(session) {
  const { act } = session
  const { pid } = await state(act)
  await eventually(async () => assert.notDeepEqual(await popUps(session), []))
  await act('replace', LIB, 'let side', 'let unsaved = 1i16;\n    let side')
  assert.equal(await act('hover', LIB, 'unsaved'), '')
  await act('command', 'workbench.action.files.saveAll')

  const messages = await popUps(session)
  assert.equal(messages.length, 1, `the pop-ups are ${JSON.stringify(messages)}`)
  assert.ok(messages[0].includes(COMPLAINT), messages[0])
  assert.match(messages[0], /rustup component add rust-analyzer/)
  // VS Code shows equal messages as one, so the list alone would hide a client that is started again and again.
  const now = await state(act)
  assert.deepEqual([now.starts, now.pid, now.isRunning], [1, pid, true])
}

async function standsIn(session) {
  const { act, box } = session
  await act('replace', LIB, 'let side', 'let unsaved = 1i16;\n    let side')
  await loaded(act)
  assert.match(await act('hover', LIB, 'unsaved'), /unsaved: i16/)
  const { instances } = await box.status()
  assert.deepEqual(
    instances.map(({ server }) => server),
    [join(box.home, BUNDLED_PATH)],
  )
  assert.equal((await state(act)).starts, 1)
  await assertNoPopUp(session)
}

export const MISSING = {
  prepare: leaveOnlyProxy,
  steps: { 'exactly one pop-up is shown, which names the cure': oneMessage },
}

export const BUNDLED = {
  prepare(box) {
    leaveOnlyProxy(box)
    box.script(join(box.home, BUNDLED_PATH), `exec '${installed('rust-analyzer')}' "$@"`)
  },
  steps: { "the extension's own server stands in, with no pop-up": standsIn },
}

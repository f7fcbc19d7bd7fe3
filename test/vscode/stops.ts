// `ra-multiplex stop` under a window with unsaved text, more often than VS Code would restart a server that ends.
import assert from 'node:assert/strict'
import { setTimeout as pause } from 'node:timers/promises'
import { isAlive } from '../support/processes.js'
import { until } from '../support/until.js'
import { assertNoPopUp, popUps } from './pop-ups.js'
import { eventually, loaded, state } from './scenario.js'
import { LIB } from './workspace.js'

const TYPES = ['i8', 'i16', 'i32', 'i64', 'u16', 'u64']
const NOT_RUNNING = 3
/** VS Code asks for hints, lenses and tokens a while after an edit. It is idle once it has sent nothing for so long. */
const QUIET_MS = 3000

/** Returns the methods that VS Code sends within `QUIET_MS`. */
async function sentWhileLeftAlone(act, since) {
  await pause(QUIET_MS)
  return (await state(act)).sent.slice(since)
}

const sentCount = async (act) => (await state(act)).sent.length

async function stopOnce(session, type) {
  const { act, box } = session
  const { pid } = await state(act)
  const line = `let unsaved = 1${type};\n    let _flag: bool = true;\n    `
  await act('replace', LIB, 'let side', `${line}let side`)
  await loaded(act)
  await until(async () => (await sentWhileLeftAlone(act, await sentCount(act))).length === 0)

  const { daemon, instances } = await box.status()
  const count = await sentCount(act)
  assert.equal((await box.run(['stop'])).code, 0)
  await until(() => ![daemon, ...instances].some(({ pid }) => isAlive(pid)))
  const sent = await sentWhileLeftAlone(act, count)
  const { code } = await box.run(['status'])
  assert.equal(code, NOT_RUNNING, `a daemon runs again; VS Code has sent ${JSON.stringify(sent)}`)

  assert.match(await act('hover', LIB, 'unsaved'), new RegExp(`unsaved: ${type}`))
  const shown = (errors) => async () => assert.deepEqual(await act('diagnostics', LIB), errors)
  await act('replace', LIB, 'true', 'unsaved')
  await eventually(shown([`7: expected bool, found ${type}`]))
  await act('replace', LIB, line.replace('true', 'unsaved'), '')
  await eventually(shown([]))
  const now = await state(act)
  assert.deepEqual([now.pid, now.isRunning], [pid, true], 'it is not the same client')
  await assertNoPopUp(session)
}

async function stopWhileLoading(session) {
  const { act, box } = session
  await box.run(['stop'])
  await act('replace', LIB, 'let side', 'let unsaved = 1i16;\n    let side')
  await eventually(async () => assert.notDeepEqual(await popUps(session), [], 'no progress is shown'))
  assert.equal((await box.run(['stop'])).code, 0)
  await act('hover', LIB, 'unsaved')
  await loaded(act)
  assert.match(await act('hover', LIB, 'unsaved'), /unsaved: i16/)
  await assertNoPopUp(session)
}

export const STOPS = {
  steps: {
    ...Object.fromEntries(
      TYPES.map((type, index) => [
        `stop ${index + 1} leaves no daemon until a hover, which has the unsaved text, and shows nothing`,
        (session) => stopOnce(session, type),
      ]),
    ),
    'a stop while the server loads leaves no progress behind': stopWhileLoading,
  },
}

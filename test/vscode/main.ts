// `npm run test:vscode [set-up...]`: one scenario in real VS Code, on a private rust-analyzer and on a shared one;
// then a daemon that is stopped, and a rust-analyzer that is missing.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { installed, needs } from '../support/real.js'
import { PROGRAM } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { install, TOOLS } from './install.js'
import { launch } from './launch.js'
import { BUNDLED, MISSING } from './no-server.js'
import { Report } from './report.js'
import { state, STEPS } from './scenario.js'
import { assertUndisturbed, openSecondWindow, workIn } from './second-window.js'
import { STOPS } from './stops.js'
import { createWorkspace, letLoadingEnd } from './workspace.js'

/** How many windows the daemon serves in each set-up. The others are compared with the first. */
const SETUPS = { private: 0, alone: 1, second: 2 }
/** The set-ups with steps of their own, in which the client starts the daemon. */
const TRIALS = { stops: STOPS, missing: MISSING, bundled: BUNDLED }
const NAMES = [...Object.keys(SETUPS), ...Object.keys(TRIALS)]

const report = new Report()
const privateOutcomes = new Map()
const teardowns = []
const t = { teardown: (action) => teardowns.push(action) }

async function tearDown() {
  while (teardowns.length > 0) await teardowns.pop()()
}

/** Waits until one instance has all the windows. */
async function sharedPid(box, windows) {
  let instances
  const isShared = async () => {
    instances = (await box.status()).instances
    return instances.length === 1 && instances[0].clients.length === windows
  }
  await until(isShared).catch(() =>
    assert.fail(`not one instance with ${windows} windows: ${JSON.stringify(instances)}`),
  )
  return instances[0].pid
}

/** Keeps a picture of a failed step, and closes what it has left open. */
async function recover(page, name) {
  const path = join(TOOLS, 'failures', `${name}.png`)
  await page.screenshot({ path })
  console.log(`      screenshot: ${path}`)
  await page.keyboard.press('Escape')
}

async function run(setup) {
  const windows = SETUPS[setup]
  const box = await createWorkspace(t)
  if (windows > 0) await box.startDaemon()
  const other = windows > 1 && (await openSecondWindow(box))
  const settings = { 'rust.serverPath': windows > 0 ? PROGRAM : installed('rust-analyzer') }
  const { act, page } = await launch(t, box, { extensions: ['rust'], settings })
  await until(async () => (await state(act).catch(() => undefined))?.isRunning)
  const serverPid = async () => (windows > 0 ? sharedPid(box, windows) : (await state(act)).pid)

  for (const [index, [name, step]] of Object.entries(STEPS).entries()) {
    const hasPassed = await report.check(`${setup}: ${name}`, async () => {
      if (other) await workIn(other)
      const outcome = await step({ act, page, box, serverPid })
      if (windows === 0) privateOutcomes.set(name, outcome)
      else if (privateOutcomes.has(name)) assert.deepEqual(outcome, privateOutcomes.get(name))
    })
    if (!hasPassed) await recover(page, `${setup}-${index + 1}`)
  }
  if (windows > 0) await report.check(`${setup}: the daemon serves every window from one process`, serverPid)
  if (other)
    await report.check(`${setup}: the other window keeps its own text, and gets no edit or test`, () =>
      assertUndisturbed(other),
    )
}

async function runTrial(setup) {
  const { prepare, steps } = TRIALS[setup]
  const box = await createWorkspace(t)
  letLoadingEnd(box)
  prepare?.(box)
  const { act, page } = await launch(t, box, {
    extensions: ['rust'],
    settings: { 'rust.serverPath': PROGRAM },
  })
  await until(async () => (await state(act).catch(() => undefined))?.isRunning)
  for (const [index, [name, step]] of Object.entries(steps).entries()) {
    const hasPassed = await report.check(`${setup}: ${name}`, () => step({ act, page, box }))
    if (!hasPassed) await recover(page, `${setup}-${index + 1}`)
  }
}

const chosen = process.argv.slice(2)
const unknown = chosen.find((name) => !NAMES.includes(name))
const obstacle =
  (unknown && `no set-up is named ${unknown}; choose from ${NAMES.join(', ')}`) ||
  (process.platform !== 'linux' && 'it runs only on Linux') ||
  needs('rust-analyzer', 'cargo').skip ||
  needs('chromium').skip
if (obstacle) {
  console.error(`Cannot test VS Code: ${obstacle}`)
  process.exit(2)
}

for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => tearDown().finally(() => process.exit(1)))

install()
for (const setup of NAMES.filter((name) => chosen.length === 0 || chosen.includes(name))) {
  await (setup in TRIALS ? runTrial : run)(setup).catch((error) =>
    report.fail(`${setup}: VS Code runs the scenario`, error),
  )
  await tearDown()
}
report.end()

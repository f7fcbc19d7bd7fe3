// The clock is the test's own, as a busy machine can make any writer slow.
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import t from 'tap'
import { until } from '../support/until.js'

const home = t.testdir()
Object.assign(process.env, { HOME: home, XDG_CONFIG_HOME: home, APPDATA: home })
const { CONFIG_FILE } = await import('../../src/config/paths.js')
const { LiveConfig } = await import('../../src/server/live-config.js')

t.test('a half-written file is not applied', async (t) => {
  mkdirSync(dirname(CONFIG_FILE), { recursive: true })
  writeFileSync(CONFIG_FILE, 'instance_timeout = 1000\n')
  const [live, applied] = [new LiveConfig(), []]
  live.follow({ info() {}, error() {} }, () => applied.push(live.problem ?? live.config.instance_timeout))
  t.teardown(() => live.close())
  let [clock, looks] = [0, 0]
  t.capture(performance, 'now', () => (looks++, clock))
  /** One look at the file reads the clock up to three times. */
  const untilSeen = (before = looks) => until(() => looks > before + 3 || applied.length > 0)

  const whole = 'gc_interval = 5\ninstance_timeout = 2000\n'
  for (const [text, ms] of [
    ['', 900],
    [whole.slice(0, 10), 900],
    ['gc_interval = 5\n', 150],
    [whole.slice(0, -4), 700],
    [whole, 200],
  ]) {
    writeFileSync(CONFIG_FILE, text)
    void live.refresh()
    await untilSeen()
    clock += ms
    await untilSeen()
  }
  t.same(applied, [2000])
})

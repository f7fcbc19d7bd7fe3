import { statSync } from 'node:fs'
import fc from 'fast-check'
import t from 'tap'
import { isStillAlive, signal } from '../support/processes.js'
import { openWindows } from '../support/sandbox.js'
import { until } from '../support/until.js'

t.test('while servers and windows are killed at random, every answer is right', async (t) => {
  const [, box] = await openWindows(t, 1, { 'lib.rs': 'one' })
  const join = async () => {
    const window = await until(() => box.pipedWindow().catch(() => undefined))
    window.open('lib.rs')
    return window
  }
  const counts = { right: 0, wrong: 0, failed: 0, kills: 0 }
  const work = async (seed) => {
    let window = await join()
    for (const roll of fc.sample(fc.noBias(fc.nat(199)), { seed, numRuns: 200 })) {
      window.type('lib.rs', `${seed}:${roll}😀\n`)
      const answer = window.response('textDocument/hover', { ...window.at('lib.rs'), delay: roll % 8 })
      const knownAt = statSync(box.env.FAKE_JOURNAL).mtimeMs
      const [pid] = box.journal.findLast(([, event]) => event === 'start')
      if (roll < 3 && isStillAlive(Number(pid), knownAt) && ++counts.kills) signal(Number(pid), 'SIGKILL')
      if (roll > 195) {
        window.child.kill('SIGKILL')
        window = await join()
        continue
      }
      const { result, error } = await answer
      if (error) t.match(error.message, /server ended|keeps crashing/)
      counts[error ? 'failed' : result.contents === window.text('lib.rs') ? 'right' : 'wrong']++
      if (error) await until(() => window.hover('lib.rs').catch(() => ''))
    }
    t.same(window.strays, [])
    return window
  }
  const [last] = await Promise.all([1, 2, 3].map(work))
  t.equal(counts.wrong, 0)
  t.ok(counts.kills > 0 && counts.right > 500, JSON.stringify(counts))
  t.same((await until(() => last.server().catch(() => undefined))).violations, [])
  t.notMatch(box.log, /unexpected error|could not be handled/)
})

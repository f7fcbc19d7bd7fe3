import fc from 'fast-check'
import t from 'tap'
import { LOAD_MS, PoolSimulation, SERVER_MB } from '../../support/pool-simulation.js'
import { holdsInTime } from '../../support/property.js'

const ROOTS = ['/a', '/b', '/c', '/d']
const SETTLED_MS = LOAD_MS + 6000
const sizes = (sim) => sim.servers.map(({ windows }) => windows.size)

async function warm(wishes, options?) {
  const sim = new PoolSimulation(options)
  const windows = wishes.map((wish) => sim.open(wish))
  await sim.pass(SETTLED_MS)
  return [sim, ...windows]
}

t.test('a window stays off a failed load, and follows once that is mended', async (t) => {
  const [sim, stays, restarts] = await warm([{}, {}])
  sim.isBroken = true
  const back = sim.restartFromEditor(restarts)
  await sim.pass(1000)
  t.same(sim.reasons(stays.instance).differsBy, ['a successor that is still loading'])
  await sim.pass(60_000)
  t.same([sizes(sim), sim.reasons(stays.instance).differsBy], [[1, 1], ['a failed load']])
  sim.mend()
  await sim.pass(5000)
  t.same([sim.servers, sim.loads], [[back.instance], 2])
})

t.test('a restart whose load fails is given up once, and says why', async (t) => {
  const [sim, window] = await warm([{}, {}])
  const old = window.instance
  sim.isBroken = true
  const outcome = sim.restart(old)
  await sim.pass(600_000)
  t.same([outcome, sim.servers, sim.loads], [['a failed load'], [old], 2])
  sim.mend()
  const again = sim.restart(old)
  await sim.pass(SETTLED_MS)
  t.same([again, sizes(sim), window.instance === old], [['done'], [2], false])
})

t.test("four worktrees take a manifest's change in any order, on at most two servers", async (t) => {
  const property = fc.asyncProperty(fc.shuffledSubarray(ROOTS, { minLength: 4 }), async (order) => {
    const [sim] = await warm(ROOTS.map((root) => ({ root })))
    for (const root of order) {
      sim.setManifest(root, 1)
      await sim.pass(SETTLED_MS)
    }
    if (sim.mostServers > 2 || String(sizes(sim)) !== '4')
      throw new Error(`${sim.mostServers}, ${sizes(sim)}`)
  })
  await holdsInTime(t, property, 60)
})

t.test('a state that does not last moves nobody, and agents move rather than a person', async (t) => {
  const sim = new PoolSimulation()
  sim.setManifest('/b', 1)
  const agents = [1, 2].map(() => sim.open({ root: '/b', role: 'agent' }))
  const person = sim.open()
  const own = person.instance
  await sim.pass(SETTLED_MS)
  t.equal(sim.reasons(own).unsharedBecause, 'Cargo.toml differs (compared with /b)')
  for (const version of [0, 1]) {
    sim.setManifest('/b', version)
    await sim.pass(2000)
  }
  t.equal(sim.moves, 0)
  sim.setManifest('/b', 0)
  await sim.pass(6000)
  t.same([sim.servers, agents[0].instance, sim.reasons(own).unsharedBecause], [[own], own, null])
})

t.test('an idle server ends once another would serve the window that left it', async (t) => {
  const [sim] = await warm([{}])
  sim.setManifest('/b', 1)
  const query = sim.open({ root: '/b', role: 'query' })
  await sim.pass(SETTLED_MS)
  sim.close(query)
  await sim.pass(SETTLED_MS)
  t.same(sizes(sim), [1, 0])
  sim.setManifest('/b', 0)
  await sim.pass(6000)
  t.same(sizes(sim), [1])
})

for (const isAgentFirst of [true, false])
  t.test(
    `an agent without settings that comes ${isAgentFirst ? 'first' : 'second'} takes a person's`,
    async (t) => {
      const pair = [{ role: 'agent' }, { features: 'all' }]
      const [sim] = await warm([
        ...(isAgentFirst ? pair : pair.reverse()),
        { role: 'agent', features: 'own' },
      ])
      t.same(
        sim.servers.map(({ features, windows }) => [features, windows.size]),
        [
          ['all', 2],
          ['own', 1],
        ],
      )
    },
  )

t.test("an agent without settings does not take another agent's", async (t) => {
  const [sim] = await warm([{ role: 'agent', features: 'own' }, { role: 'agent' }])
  t.same(sizes(sim), [1, 1])
})

t.test('a move waits for the end of a test run, and a replacement only briefly for a command', async (t) => {
  const [sim, tester, commander] = await warm([{}, {}])
  const old = tester.instance
  Object.assign(tester, { work: 'tests' })
  Object.assign(commander, { work: 'command' })
  sim.restart(old)
  await sim.pass(LOAD_MS + 3000)
  t.same(sizes(sim), [2, 0])
  await sim.pass(600_000)
  t.same([sizes(sim), tester.instance], [[1, 1], old])
})

async function splitByPushes(config?) {
  const [sim, first, second] = await warm([{ text: 'one' }, { text: 'two' }], { pushes: true, config })
  sim.split(second, 'pushes')
  await sim.pass(1000)
  const work = async (seconds, ...windows) => {
    for (let left = seconds; left > 0; left -= 10) {
      for (const window of windows) sim.use(window)
      await sim.pass(10_000)
    }
  }
  return { sim, first, second, work }
}

t.test('a split that right answers depend on goes past max_instances', async (t) => {
  t.same(sizes((await splitByPushes({ max_instances: 1 })).sim), [1, 1])
})

for (const timeout of [300, false])
  t.test(
    `with instance_timeout = ${timeout}, busy windows merge after five minutes of equal views`,
    async (t) => {
      const { sim, first, second, work } = await splitByPushes({ instance_timeout: timeout })
      await work(900, first, second)
      sim.use(second, 'one')
      await work(290, first, second)
      t.same(sizes(sim), [1, 1])
      await work(20, first, second)
      t.same([sizes(sim), sim.reasons(first.instance).splitBecause], [[2], null])
    },
  )

t.test('of split windows the silent one moves, but not before its server has said all', async (t) => {
  const { sim, first, second, work } = await splitByPushes()
  const busy = second.instance
  first.instance.hasReportedAll = false
  await work(400, second)
  t.same(sizes(sim), [1, 1])
  first.instance.hasReportedAll = true
  await work(10, second)
  t.same(sim.servers, [busy])
})

for (const [options, why] of [
  [{ config: { split_busy_windows: false } }, 'split_busy_windows is false'],
  [{ config: { max_instances: 1 } }, 'another server would pass max_instances'],
  [{ config: { max_memory_mb: 2000 } }, 'another server would pass max_memory_mb'],
  [{ totalMb: 3200 }, 'another server would leave the machine short of memory'],
])
  t.test(`time alone splits nobody if ${why}`, async (t) => {
    const [sim, person, agent] = await warm([{}, { role: 'agent' }], options)
    sim.split(agent, 'time')
    await sim.pass(SETTLED_MS)
    t.same([sim.loads, sim.reasons(person.instance).unsplitBecause], [1, why])
    await sim.pass(120_000)
    t.equal(sim.reasons(person.instance).unsplitBecause, null)
  })

t.test('a split is called off when the window that it was for leaves', async (t) => {
  const [sim, person, agent] = await warm([{}, { role: 'agent' }])
  const old = agent.instance
  sim.split(agent, 'time')
  await sim.pass(3000)
  t.same(sizes(sim), [2, 0])
  sim.close(person)
  await sim.pass(1000)
  t.same([sim.servers, sim.moves], [[old], 0])
})

async function queryInFive(totalMb) {
  const sim = new PoolSimulation({ totalMb })
  for (const [at, root] of [...ROOTS, '/e'].entries()) {
    sim.setManifest(root, at)
    const query = sim.open({ root, role: 'query' })
    await sim.pass(SETTLED_MS)
    sim.close(query)
  }
  await sim.pass(SETTLED_MS)
  return sim.servers.map(({ folder }) => folder).join(' ')
}

t.test('idle servers end early only when memory is short, and the last one stays', async (t) => {
  t.equal(await queryInFive(6 * SERVER_MB), '/a /b /c /d /e')
  t.equal(await queryInFive(4 * SERVER_MB), '/c /d /e')
  t.equal(await queryInFive(SERVER_MB), '/e')
})

t.test('a server ends with its folder, but not under a window', async (t) => {
  const [sim, window] = await warm([{}])
  sim.deleted.add('/a')
  await sim.pass(SETTLED_MS)
  t.same(sizes(sim), [1])
  sim.close(window)
  await sim.pass(SETTLED_MS)
  t.same(sizes(sim), [])
})

const oneOf = fc.constantFrom
const features = oneOf(undefined, undefined, undefined, 'all', 'few')
const check = oneOf(undefined, undefined, undefined, 'clippy', 'build')
/** Any offer serves an agent. */
const kind = oneOf({ role: 'agent' }, { editor: 'plain' }, { editor: 'rich' }, { editor: 'richer' })
const wish = fc
  .tuple(fc.record({ root: oneOf(...ROOTS), features, check }), kind)
  .map(([a, b]) => ({ ...a, ...b }))
const event = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(oneOf('open'), wish) },
  { weight: 3, arbitrary: fc.tuple(oneOf('setManifest'), oneOf(...ROOTS), fc.nat(2)) },
  { weight: 3, arbitrary: fc.tuple(oneOf('pass'), oneOf(50, 1000, 5000, 20_000)) },
  { weight: 2, arbitrary: fc.tuple(oneOf('close', 'restartFromEditor', 'restart'), fc.nat()) },
  fc.tuple(oneOf('setFeatures'), fc.nat(), features),
  fc.tuple(oneOf('use'), fc.nat(), oneOf('one', 'two')),
  fc.tuple(oneOf('split'), fc.nat(), oneOf('time', 'blocked', 'pushes', 'notifications', 'crashes')),
  fc.tuple(oneOf('break', 'mend')),
)

async function play(sim, [name, first, second]) {
  if (['open', 'setManifest', 'pass', 'mend'].includes(name)) return sim[name](first, second)
  if (name === 'break') return (sim.isBroken = true)
  const window = sim.windows[first % sim.windows.length]
  if (window) sim[name](name === 'restart' ? window.instance : window, second)
}

/** Goes by the simulated world, not by the pool's own idea of a fit. */
function whyWrong(sim, window) {
  const { instance, root, editor, check } = window
  if (!sim.servers.includes(instance) || !instance.windows.has(window)) return 'it has no server'
  if (sim.manifestOf(root) !== sim.manifestOf(instance.folder)) return 'its manifest differs'
  if (!window.hasNoSettings && window.features !== instance.features) return 'its features differ'
  if (check && [...instance.windows].some((other) => other.check && other.check !== check))
    return 'its check differs'
  return instance.offer.has(editor) ? undefined : 'it is not offered'
}

t.test(
  'after any history, windows fit, moves stop, and no more servers run than if all had just come',
  async (t) => {
    const history = fc.array(event, { minLength: 5, maxLength: 40, size: 'max' })
    const property = fc.asyncProperty(history, fc.boolean(), async (events, pushes) => {
      const sim = new PoolSimulation({ pushes, config: { instance_timeout: 30 } })
      for (const each of events) await play(sim, each)
      sim.mend()
      // The longest that any reason outlasts its cause is five minutes.
      await sim.pass(360_000)
      const [wrong] = sim.windows.flatMap((window) => whyWrong(sim, window) ?? [])
      if (wrong) throw new Error(wrong)
      const before = [sim.moves, sim.loads]
      sim.advance(60_000)
      if (String(before) !== String([sim.moves, sim.loads])) throw new Error('the moves do not stop')

      const fresh = new PoolSimulation()
      fresh.manifests = sim.manifests
      for (const { root, editor, role, features, check } of sim.windows)
        fresh.open({ root, editor, role, features, check })
      await fresh.pass(2 * SETTLED_MS)
      if (sim.servers.length > fresh.servers.length) throw new Error(`${sizes(sim)} against ${sizes(fresh)}`)
    })
    await holdsInTime(t, property, 120)
  },
)

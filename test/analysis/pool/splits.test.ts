import t from 'tap'
import { openWindows } from '../../support/sandbox.js'
import { until } from '../../support/until.js'

const LIB = { 'lib.rs': 'one' }
const PULLED = { args: ['--pull'] }
const BRIEF = { instance_timeout: 1, gc_interval: 1 }
const pidOf = async (window) => (await window.server()).pid
const sizes = async (box) => (await box.status()).instances.map(({ clients }) => clients.length)
const report = async (box) => (await box.run(['status'])).stdout
const untilSizes = (box, ...wanted) => until(async () => String(await sizes(box)) === String(wanted))

/** Two windows on a server that pushes, each with an error that it typed at the same moment. */
async function splitByPushes(t, config) {
  const [first, second, box] = await openWindows(t, 2, { 'lib.rs': 'bad\n' }, { config })
  await until(() => second.diagnostics('lib.rs').length > 0)
  const old = await pidOf(first)
  for (const [at, window] of [first, second].entries()) window.change('lib.rs', [{ text: `bad ${at}` }])
  await until(() => [first, second].every((window, at) => window.diagnostics('lib.rs')[0] === `bad ${at}`))
  return { first, second, box, old }
}

t.test('the second window is split off a server that pushes, and new windows join the first', async (t) => {
  const { first, second, box, old } = await splitByPushes(t)
  t.same([await pidOf(first), await sizes(box)], [old, [1, 1]])
  t.match((await box.status()).instances, [{ splitBecause: null }, { splitBecause: /pushes diagnostics/ }])
  t.match(await report(box), `Process ${await pidOf(second)} was split off, as the server pushes`)
  await box.window()
  t.same(await sizes(box), [2, 1])
})

t.test(
  'a window that has been silent for instance_timeout goes back, and keeps its diagnostics',
  async (t) => {
    const { first, second, box } = await splitByPushes(t, { ...BRIEF, instance_timeout: 2 })
    const own = await pidOf(second)
    await until(async () => (await second.hover('lib.rs')) && (await sizes(box)).length === 1)
    t.match((await box.status()).instances, [{ pid: own, splitBecause: null, clients: { length: 2 } }])
    t.same([first.diagnostics('lib.rs'), await first.hover('lib.rs')], [['bad 0'], 'bad 0'])
  },
)

/** The person's requests are slow whenever they follow the others', until `isOver`. */
function loseTime(person, others, isOver) {
  for (const [at, other] of others.entries()) other.type('lib.rs', `other ${at} `)
  return until(async () => {
    for (const other of others) await other.hover('lib.rs')
    await person.request('textDocument/hover', { ...person.at('lib.rs'), delay: 300 })
    return isOver()
  })
}

t.test('agents that cost a person time move to one other server, once that has loaded', async (t) => {
  const [person, box] = await openWindows(t, 1, LIB, { lspMux: PULLED })
  const agents = await Promise.all([1, 2].map(() => box.window({ lspMux: { ...PULLED, agent: true } })))
  for (const agent of agents) agent.open('lib.rs')
  const old = await pidOf(person)
  box.write({ flags: '--loading' })
  await loseTime(person, agents, async () => (await box.status()).instances[1]?.state === 'indexing')
  t.same(await sizes(box), [3, 0])
  box.write({ loaded: '' })
  await untilSizes(box, 1, 2)
  t.same([await pidOf(person), await agents[1].hover('lib.rs')], [old, 'other 1 one'])
  t.match(await report(box), /was split off, as a person kept losing time/)
})

t.test('where time alone splits nobody, status says so', async (t) => {
  const [person, other, box] = await openWindows(t, 2, LIB, { config: { max_memory_mb: 1 }, lspMux: PULLED })
  await loseTime(person, [other], async () => (await box.status()).instances[0].unsplitBecause)
  t.match(await report(box), /cost each other time, but .*max_memory_mb/)
  t.equal(box.starts, 1)
})

t.test("a window does not wait for the end of another's long command", async (t) => {
  const [builder, other, box] = await openWindows(t, 2, LIB, { lspMux: PULLED })
  builder.type('lib.rs', 'unsaved ')
  const build = builder.request('textDocument/build', { hold: true })
  await builder.server()
  t.equal(await other.hover('lib.rs'), 'one')
  t.match(await report(box), /was split off, as a window was kept waiting by another's command/)
  await builder.request('fake/release')
  t.same([await build, (await builder.server()).got('textDocument/build').length], [{ hold: true }, 1])
})

t.test('text that crashes the server ends up crashing only a server of its own', async (t) => {
  const lspMux = { args: ['--pull', '--fragile'] }
  const [culprit, innocent, bystander, box] = await openWindows(t, 3, LIB, { lspMux, config: BRIEF })
  innocent.type('lib.rs', 'unsaved ')
  await innocent.server()
  culprit.type('lib.rs', 'poison ')
  const answers = new Set()
  await until(async () => {
    culprit.ask('textDocument/hover', culprit.at('lib.rs'), () => {})
    answers.add(`${await innocent.hover('lib.rs')}, ${await bystander.hover('lib.rs')}`)
    return culprit.got('window/showMessage').length > 0
  })
  t.same([...answers], ['unsaved one, one'])
  t.match(await report(box), /was split off, as the server crashed twice/)
  t.same([innocent.got('window/showMessage'), bystander.got('window/showMessage')], [[], []])
  // Both of the others are silent, so either may be the one that moves.
  await until(async () => (await sizes(box)).length === 2)
  t.equal(await pidOf(innocent), await pidOf(bystander))
  t.same((await sizes(box)).sort(), [1, 2])
  culprit.replace('lib.rs', 'poison ', '')
  t.equal(await until(() => culprit.hover('lib.rs').catch(() => '')), 'one')
})

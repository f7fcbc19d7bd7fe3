// An agent that states no settings, on a server whose settings cannot be switched.
import t from 'tap'
import { openWindows } from '../../support/sandbox.js'
import { until } from '../../support/until.js'

const PULLED = { args: ['--pull'] }
const pidOf = async (window) => (await window.server()).pid
const agent = (box, initializationOptions?) =>
  box.window({ params: { capabilities: {}, initializationOptions }, lspMux: { ...PULLED, agent: true } })

async function person(box) {
  const window = await box.window({ params: { initializationOptions: { level: 1 } }, lspMux: PULLED })
  window.notify('workspace/didChangeConfiguration', { settings: { strict: true } })
  await window.server()
  return window
}

t.test("it takes a person's, and lets that person change them", async (t) => {
  const [box] = await openWindows(t, 0)
  const editor = await person(box)
  const silent = await agent(box)
  silent.notify('workspace/didChangeConfiguration', { settings: {} })
  t.equal(await pidOf(silent), await pidOf(editor))
  editor.notify('workspace/didChangeConfiguration', { settings: { strict: false } })
  const changes = (await editor.server()).got('workspace/didChangeConfiguration')
  t.same([changes.map(({ params }) => params.settings.strict), box.starts], [[true, false], 1])
  t.not(await pidOf(await agent(box, { level: 2 })), await pidOf(editor), 'one that states some keeps them')
})

t.test('it follows a person who comes later', async (t) => {
  const [box] = await openWindows(t, 0)
  const silent = await agent(box)
  await silent.server()
  const editor = await person(box)
  await until(async () => (await box.status()).instances.length === 1)
  t.equal(await pidOf(silent), await pidOf(editor))
})

// An agent's one connection in several worktrees, on a server that worktrees do not share.
import { rmSync } from 'node:fs'
import t from 'tap'
import { needs } from '../../support/real.js'
import { Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { addWorktree, initRepository } from '../../support/worktrees.js'
import { IS_WINDOWS } from '../../support/wine.js'

const OTHER = '.trees/topic/lib.rs'

async function agentBeside(t, config = {}) {
  const box = await Sandbox.create(t, { config })
  initRepository(box, { 'lib.rs': 'main' })
  const root = addWorktree(box, '.trees/topic', { 'lib.rs': 'topic' })
  await box.startDaemon()
  const agent = await box.window({ lspMux: { agent: true, args: ['--pull'] } })
  for (const file of ['lib.rs', OTHER]) agent.open(file)
  const roots = async () =>
    (await box.status()).instances.flatMap(({ workspaceRoot, clients }) => clients.map(() => workspaceRoot))
  return { box, root, agent, roots }
}

t.test("each worktree's server gets its own requests, cancels and responses", needs('git'), async (t) => {
  const { box, root, agent, roots } = await agentBeside(t)
  agent.handlers['odd/question'] = ({ n }) => n
  for (const [n, [file, text, folder]] of [
    ['lib.rs', 'main', box.root],
    [OTHER, 'topic', root],
  ].entries()) {
    t.equal(await agent.hover(file), text)
    t.equal((await agent.server()).cwd, folder)
    t.same(await agent.request('fake/ask', { method: 'odd/question', params: { n } }), { result: n })
  }
  const ids = agent.received.filter(({ method, id }) => method && id !== undefined).map(({ id }) => id)
  t.same(ids, [...new Set(ids)])

  const pending = agent.response('textDocument/hover', { ...agent.at(OTHER), hold: true }, 'pending')
  await agent.hover('lib.rs')
  agent.notify('$/cancelRequest', { id: 'pending' })
  t.equal((await pending).error.code, -32800)
  t.same([await roots(), agent.strays], [[box.root, root], []])
  await agent.request('shutdown')
  t.same(await roots(), [])
})

t.test('a worktree that the agent has left is let go, and can be entered again', needs('git'), async (t) => {
  const { box, root, agent, roots } = await agentBeside(t, { instance_timeout: 1 })
  const isLetGo = async () => (await roots()).join() === box.root
  await agent.hover(OTHER)
  await until(isLetGo)
  agent.type(OTHER, 'edited ')
  t.equal(await agent.hover(OTHER), 'edited topic')

  await box.run(['stop', root])
  box.write({ [OTHER]: 'written' })
  t.equal(await agent.hover(OTHER), 'written')
  // On Windows, a running server's working folder cannot be deleted.
  if (IS_WINDOWS) return
  rmSync(root, { recursive: true })
  await until(isLetGo)
  t.equal(await agent.hover('lib.rs'), 'main')
})

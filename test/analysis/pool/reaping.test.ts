import { rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { chooseEvictions } from '../../../src/analysis/pool/eviction.js'
import { DEFAULTS } from '../../../src/config/schema.js'
import { isAlive } from '../../support/processes.js'
import { openWindows, Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { unixOnly } from '../../support/wine.js'

t.test('an instance ends once it has had no window for the timeout', async (t) => {
  const [stays, box] = await openWindows(t, 1, {}, { config: { instance_timeout: 1, gc_interval: 1 } })
  const leaves = await box.window({ root: box.home })
  const { pid } = await leaves.server()
  leaves.socket.destroy()
  await until(() => !isAlive(pid))
  t.match((await box.status()).instances, [{ pid: (await stays.server()).pid }])
})

t.test('a path has a timeout of its own, and the nearest one counts', unixOnly(), async (t) => {
  const box = await Sandbox.create(t, { files: { 'large/a/x': '', 'large/scratch/x': '' } })
  symlinkSync(join(box.root, 'large'), join(box.root, 'link'))
  const workspaces = {
    [`${box.root}/link/`]: { instance_timeout: 7200 },
    [`${box.root}/large/scratch`]: { instance_timeout: 0 },
    [`${box.root}/kept`]: { instance_timeout: false },
  }
  box.configure({ instance_timeout: 1, gc_interval: 1, workspaces })
  await box.startDaemon()
  for (const name of ['large/a', 'kept', 'large/scratch', 'larger'])
    await (await box.window({ root: join(box.root, name) })).request('shutdown')
  await until(async () => (await box.status()).instances.length === 2)
  const [large, kept] = (await box.status()).instances
  t.same([large.workspaceRoot, kept.workspaceRoot], [join(box.root, 'large/a'), join(box.root, 'kept')])
  t.ok(large.reapInSeconds > 7000)
  t.equal(kept.reapInSeconds, null)
  t.match((await box.run(['config'])).stdout, /\[workspaces."\S+\/link"\]\ninstance_timeout = 7200/)
})

for (const config of [{ max_instances: 1 }, { max_memory_mb: 1, gc_interval: 1 }]) {
  t.test(`${Object.keys(config)[0]} evicts idle instances, and never one in use`, async (t) => {
    const [idle, box] = await openWindows(t, 1, {}, { config })
    const { pid } = await idle.server()
    await idle.request('shutdown')
    for (const name of ['a', 'b']) await box.window({ root: join(box.root, name) })
    await until(() => !isAlive(pid))
    t.equal((await box.status()).instances.length, 2)
  })
}

t.test('the longest idle goes first, and no more than need to', async (t) => {
  const all = (timeout) =>
    [10, undefined, 400, 30].map((idleSeconds) => ({ idleSeconds, timeout, memoryMb: 100 }))
  const evicted = ({ instance_timeout = 300, ...config }) =>
    chooseEvictions(all(instance_timeout), { ...DEFAULTS, ...config }).map(([{ idleSeconds }]) => idleSeconds)
  t.same(evicted({}), [400])
  t.same(evicted({ instance_timeout: false }), [])
  t.same(evicted({ instance_timeout: false, max_instances: 2 }), [400, 30])
  t.same(evicted({ instance_timeout: false, max_memory_mb: 300 }), [400])
})

t.test('an instance without windows ends with its folder', unixOnly(), async (t) => {
  const [box] = await openWindows(t, 0, { 'gone/lib.rs': '' }, { config: { gc_interval: 1 } })
  const window = await box.window({ root: join(box.root, 'gone') })
  const { pid } = await window.server()
  await window.request('shutdown')
  rmSync(window.root, { recursive: true })
  t.ok(await until(() => !isAlive(pid)))
})

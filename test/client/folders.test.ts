// A client in a container may have other files under a path than the daemon has.
import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { isAlive } from '../support/processes.js'
import { PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const NEEDS = { skip: spawnSync('unshare', ['-m', 'true']).status !== 0 && 'needs a mount namespace' }

/** The options that run `ra-multiplex` with `folder` mounted at the workspace's path. */
function mounted(box, folder, args = ['--server-path', 'fake'], flags = 'bind') {
  const script = `mount -o ${flags} "${folder}" "${box.root}" && cd "${box.root}" && exec "$@"`
  return { command: 'unshare', args: ['-m', 'sh', '-c', script, 'sh', PROGRAM, ...args] }
}

async function twoProjects(t) {
  const box = await Sandbox.create(t, { files: { 'lib.rs': 'outside', '../inside/lib.rs': 'inside' } })
  return [box, join(box.folder, 'inside')]
}

for (const flags of ['bind', 'bind,ro']) {
  t.test(
    `with other files under its path (${flags}), it runs the server itself and says so`,
    NEEDS,
    async (t) => {
      const [box, inside] = await twoProjects(t)
      const outer = await box.pipedWindow()
      const inner = await box.pipedWindow(mounted(box, inside, undefined, flags))
      t.same([await inner.hover('lib.rs'), await outer.hover('lib.rs')], ['inside', 'outside'])
      t.match(inner.got('window/logMessage'), [{ message: `does not see this ${box.root}` }])
      t.match((await box.status()).instances, { length: 1, 0: { clients: { length: 1 } } })
      t.same(readdirSync(inside), ['lib.rs'])
      const { pid } = await inner.server()
      for (let round = 0; round < 3; round++)
        t.equal((await inner.request('fake/large', { length: 2e6 })).length, 2e6)
      await inner.request('shutdown')
      inner.notify('exit')
      t.same([await inner.child.ended, isAlive(pid)], [0, false])
    },
  )
}

t.test('so does a query', NEEDS, async (t) => {
  const [box, inside] = await twoProjects(t)
  await box.pipedWindow()
  const { command, args } = mounted(box, inside, ['query', 'hover', 'lib.rs:1:1', '--server-path', 'fake'])
  t.match(await box.run(args, { command }), {
    code: 0,
    stdout: /^inside\n$/,
    stderr: 'runs a server of its own',
  })
})

t.test('and a window whose daemon is followed by one in another container', NEEDS, async (t) => {
  const [box, inside] = await twoProjects(t)
  const inner = await box.pipedWindow(mounted(box, inside))
  inner.open('new.rs', 'unsaved')
  t.equal(await inner.hover('lib.rs'), 'inside')
  await box.run(['stop'])
  t.equal(await (await box.pipedWindow()).hover('lib.rs'), 'outside')
  t.same([await inner.hover('lib.rs'), await inner.hover('new.rs')], ['inside', 'unsaved'])
})

t.test('and one that adds such a folder', NEEDS, async (t) => {
  const [box, inside] = await twoProjects(t)
  await box.startDaemon()
  const inner = await box.pipedWindow({ ...mounted(box, inside), root: box.home })
  const uri = `file://${box.root}`
  inner.notify('workspace/didChangeWorkspaceFolders', { event: { added: [{ uri, name: '' }], removed: [] } })
  t.equal(await inner.hover(`${uri}/lib.rs`), 'inside')
})

t.test('the same folder is shared through a bind mount', NEEDS, async (t) => {
  const box = await Sandbox.create(t)
  const windows = [
    await box.pipedWindow(),
    await box.pipedWindow(mounted(box, box.root, undefined, 'bind,ro')),
  ]
  t.equal((await windows[0].server()).pid, (await windows[1].server()).pid)
})

t.test('and through a mount that numbers files otherwise, as one over a network does', async (t) => {
  const renumber = `
    const fs = require('fs'), { statSync } = fs
    fs.statSync = (...args) => { const stats = statSync(...args); return stats && Object.assign(stats, { dev: 1 }) }`
  const box = await Sandbox.create(t, { files: { '../mount.cjs': renumber } })
  const windows = [
    await box.pipedWindow(),
    await box.pipedWindow({ env: { NODE_OPTIONS: '--require ../mount.cjs' } }),
  ]
  t.equal((await windows[0].server()).pid, (await windows[1].server()).pid)
  t.ok(await until(() => readdirSync(box.root).length === 0))
})

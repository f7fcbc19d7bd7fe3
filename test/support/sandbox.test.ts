import { existsSync } from 'node:fs'
import t from 'tap'
import { isAlive } from './processes.js'
import { Sandbox } from './sandbox.js'
import { until } from './until.js'

// As rust-analyzer runs cargo: in a session of its own, so that it outlives a server that is killed.
const BUILD = `
  const { mkdirSync, writeFileSync } = require('node:fs')
  const folder = process.argv[1] + '/target'
  for (let count = 0; ; count++) {
    try {
      mkdirSync(folder, { recursive: true })
      writeFileSync(folder + '/' + (count % 100), '')
    } catch {}
  }`
const SERVER = `
  const args = ['-e', ${JSON.stringify(BUILD)}, process.cwd()]
  const build = require('node:child_process').spawn(process.execPath, args, { detached: true, stdio: 'ignore' })
  console.log(build.pid)
  build.unref()`

t.test(
  'a sandbox takes its orphans with it, and no process of another',
  { skip: process.platform !== 'linux' && 'needs Linux' },
  async (t) => {
    const startBuild = async () => {
      const box = await Sandbox.create(t)
      const { stdout } = await box.run(['-e', SERVER], { command: process.execPath })
      await until(() => existsSync(`${box.root}/target`))
      return { box, pid: Number(stdout) }
    }
    const [ours, other] = [await startBuild(), await startBuild()]
    await ours.box.dispose()
    t.notOk(isAlive(ours.pid))
    t.notOk(existsSync(ours.box.folder))
    t.ok(isAlive(other.pid))
  },
)

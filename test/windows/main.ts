// `npm run test:windows [files]`: the tests on a fake server, and those of this folder, under Wine.
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { PROJECT } from '../support/sandbox.js'
import { Wine } from './wine.js'

const FILE_LIMIT_S = 600
const MAX_RESTARTS = 3

/** The others run no process and touch no disk, or need a real server. */
function allFiles() {
  const usesSystem = (file) =>
    /support\/sandbox\.js|src\/system\//.test(readFileSync(join(PROJECT, file), 'utf8'))
  return readdirSync(join(PROJECT, 'test'), { recursive: true })
    .filter((name) => /\.(test|windows)\.ts$/.test(name) && !name.startsWith('real/'))
    .map((name) => `test/${name}`)
    .filter(usesSystem)
}

execFileSync(join(PROJECT, 'test/windows/tools/install.sh'), { stdio: 'inherit' })
const files = process.argv.length > 2 ? process.argv.slice(2) : allFiles()
const total = { pass: 0, fail: 0, skip: 0 }
const wine = new Wine()
process.on('SIGINT', () => (wine.dispose(), process.exit(130)))

/** A file is run again only if Wine's own server has crashed under it. */
async function run(file, env, restarts = MAX_RESTARTS) {
  const result = await wine.node(file.replace(/\.ts$/, '.js'), FILE_LIMIT_S * 1000 + 10_000, env)
  if (result.crash === undefined || restarts === 0) return result
  console.log(`# Wine's server has crashed, so ${file} starts again. ${result.crash}`)
  return run(file, env, restarts - 1)
}

async function work() {
  for (let file = files.shift(); file; file = files.shift()) {
    const start = Date.now()
    const env = {
      TAP_TIMEOUT: String(FILE_LIMIT_S),
      ...(process.env.TAP_GREP && { TAP_GREP: process.env.TAP_GREP }),
    }
    const { code, output } = await run(file, env)
    const summary = output.match(/^# \{ total:.*/gm)?.at(-1) ?? ''
    const [pass, fail, skip] = Object.keys(total).map((name) =>
      Number(new RegExp(`${name}: (\\d+)`).exec(summary)?.[1] ?? 0),
    )
    Object.assign(total, {
      pass: total.pass + pass,
      fail: total.fail + (fail || Number(code !== 0)),
      skip: total.skip + skip,
    })
    if (code !== 0) console.log(output)
    console.log(
      `${code === 0 ? 'ok' : 'not ok'} ${file} ${summary} ${Math.round((Date.now() - start) / 1000)} s`,
    )
  }
}

try {
  await wine.prepare()
  await Promise.all(Array.from({ length: availableParallelism() * 2 }, work))
} finally {
  wine.dispose()
}
console.log(`Wine: ${total.pass} passed, ${total.fail} failed, ${total.skip} skipped`)
process.exitCode = total.fail > 0 || total.pass === 0 ? 1 : 0

// The fake server as a program. Its misbehaviour is switched on by flags, which may also stand in a file
// named `flags` in its working folder, so that a test can change them between runs.
import { spawn } from 'node:child_process'
import { appendFileSync, existsSync, readdirSync, readFileSync, watch } from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { StreamMessageReader } from 'vscode-jsonrpc/node'
import { FakeServer } from './fake-server.js'

const args = process.argv.slice(2)
const flags = [...args, ...(existsSync('flags') ? readFileSync('flags', 'utf8').split(' ') : [])]
const has = (flag) => flags.includes(flag)
const note = (event) =>
  process.env.FAKE_JOURNAL && appendFileSync(process.env.FAKE_JOURNAL, `${process.pid} ${event}\n`)
const write = (text) => process.stdout.write(`Content-Length: ${Buffer.byteLength(text)}\r\n\r\n${text}`)

function die() {
  console.error(`fake: cannot go on${process.env.API_TOKEN ? ` with ${process.env.API_TOKEN}` : ''}`)
  process.exit(3)
}

if (has('--version') || has('--help') || args[0] === 'analysis-stats') {
  console.error('a remark on stderr')
  console.log(`fake ${args.join(' ')}`)
  process.exit(args[0] === 'analysis-stats' ? 7 : 0)
}
note('start')
if (has('--die-at-start')) die()
if (has('--chatter')) process.stdout.write('Loading the environment...\n\nno newline')
if (has('--stubborn')) {
  process.on('SIGTERM', () => note('SIGTERM'))
  setInterval(() => {}, 1000)
}
const children = has('--children')
  ? [false, true].map((detached) =>
      spawn(process.execPath, ['-e', 'setTimeout(() => {}, 600_000)'], { detached, stdio: 'ignore' }),
    )
  : []

const server = new FakeServer(
  {
    send: (message) => write(JSON.stringify({ jsonrpc: '2.0', ...message })),
    after: (ms, call) => setTimeout(call, ms),
    readDisk: (uri) =>
      uri.startsWith('file:') && existsSync(fileURLToPath(uri))
        ? readFileSync(fileURLToPath(uri), 'utf8')
        : undefined,
    diskUris: () =>
      readdirSync('.')
        .filter((name) => name.endsWith('.rs'))
        .map((name) => pathToFileURL(resolve(name)).href.replace(/^file:\/\/\/Z:/, 'file:///z%3A')),
    facts: {
      pid: process.pid,
      args,
      env: process.env,
      cwd: process.cwd(),
      children: children.map(({ pid }) => pid),
    },
  },
  {
    name: has('--rust') ? 'rust-analyzer' : undefined,
    silent: has('--silent'),
    diagnostics: has('--pull') ? 'pull' : 'push',
    capabilities: existsSync('capabilities') ? JSON.parse(readFileSync('capabilities', 'utf8')) : {},
  },
)

function receive(message, text) {
  const { id, method, params } = message
  if (method === 'shutdown' || method === 'exit') note(method)
  if (has('--stubborn') && (method === 'shutdown' || method === 'exit')) return
  if (method === 'exit') process.exit(0)
  if (params?.crash || (method === 'initialized' && has('--crash-loop'))) die()
  if (has('--fragile') && /did(Open|Change)/.test(method) && text.includes('poison')) die()
  // As a server with one thread does, it then reads nothing else.
  for (const end = Date.now() + (params?.computeMs ?? 0); Date.now() < end;);
  if (method === 'fake/verbatim')
    return write(`{"result":${JSON.stringify(text)},"wide":18446744073709551615,"id":${id}}`)
  if (method === 'fake/large')
    return write(`{"jsonrpc":"2.0","id":${id},"result":"${'é'.repeat(params.length)}"}`)
  if (params?.note) note(params.note)
  if (params?.stderr) console.error(params.stderr)
  if (method === 'fake/forget') server.received.length = 0
  if (method === 'initialize' && has('--greet'))
    server.notify('window/logMessage', { type: 3, message: 'early' })
  if (method === 'initialize' && has('--refuse'))
    server.canned.set(method, { error: { code: 1, message: 'no thanks' } })
  if (method === 'initialize' && has('--wait-for-go') && !existsSync('go')) {
    const go = () => existsSync('go') && (watcher.close(), server.receive(message))
    const watcher = watch('.', go)
    return go()
  }
  if (method === 'initialized' && has('--loading')) {
    const say = (quiescent) => server.notify('experimental/serverStatus', { health: 'ok', quiescent })
    const watcher = watch('.', () => existsSync('loaded') && (watcher.close(), say(true)))
    say(false)
  }
  if (method === 'initialized' && has('--register')) {
    const registrations = [{ id: `format-${process.pid}`, method: 'textDocument/formatting' }]
    server.receive(message)
    return server.ask('client/registerCapability', { registrations })
  }
  server.receive(message)
}

const decode = async (bytes) => ({ text: Buffer.from(bytes).toString() })
const reader = new StreamMessageReader(process.stdin, {
  contentTypeDecoder: { name: 'application/json', decode },
})
reader.listen(({ text }) => receive(JSON.parse(text), text))
reader.onClose(() => has('--stubborn') || setTimeout(() => process.exit(0), 100))

// A home folder, a port and a workspace of a test's own, with the built commands running in them.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  writeFileSync,
} from 'node:fs'
import { rm } from 'node:fs/promises'
import { connect, createServer } from 'node:net'
import { homedir, tmpdir } from 'node:os'
import { delimiter, dirname, join, resolve } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { stringify } from 'smol-toml'
import { StreamMessageReader } from 'vscode-jsonrpc/node'
import { Editor } from './editor.js'
import { isStillAlive, killHeirs, signal } from './processes.js'
import { until } from './until.js'
import { IS_WINDOWS, WINE } from './wine.js'

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url))
export const PROGRAM = join(PROJECT, 'dist', 'ra-multiplex.cjs')

/**
 * PATH, with rustup's proxies last. A distribution's toolchain comes with the standard library's source, which
 * rust-analyzer would otherwise have rustup download.
 */
export const SEARCH_PATH = process.env.PATH.split(delimiter).sort(
  (...folders) =>
    Number(existsSync(join(folders[0], 'rustup'))) - Number(existsSync(join(folders[1], 'rustup'))),
)

const STATUS_GAP_MS = 150

const FOLDERS = {
  darwin: { config: 'Library/Application Support/ra-multiplex', state: 'Library/Logs/ra-multiplex' },
  win32: { config: 'AppData/Roaming/ra-multiplex/Config', state: 'AppData/Local/ra-multiplex/Log' },
}[process.platform] ?? { config: '.config/ra-multiplex', state: '.local/state/ra-multiplex' }

export const frame = (text) => `Content-Length: ${Buffer.byteLength(text)}\r\n\r\n${text}`

/** Below the range that the system hands to outgoing connections, which could take it meanwhile. */
async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 17_000)
    const server = createServer().listen(port, '127.0.0.1')
    const isFree = await once(server, 'listening').then(
      () => true,
      () => false,
    )
    if (isFree) return new Promise((resolve) => server.close(() => resolve(port)))
  }
}

export class Sandbox {
  folder = realpathSync(mkdtempSync(join(WINE.temp ?? tmpdir(), 'mux-')))
  home = join(this.folder, 'home')
  root = join(this.folder, 'work')
  bin = join(this.folder, 'bin')
  configFile = join(this.home, FOLDERS.config, 'config.toml')
  stateFolder = join(this.home, FOLDERS.state)
  env = {
    PATH: [this.bin, ...SEARCH_PATH, dirname(process.execPath)].join(delimiter),
    HOME: this.home,
    RUSTUP_HOME: process.env.RUSTUP_HOME ?? join(homedir(), '.rustup'),
    CARGO_HOME: process.env.CARGO_HOME ?? join(homedir(), '.cargo'),
    FAKE_JOURNAL: join(this.folder, 'journal'),
    ...(IS_WINDOWS && {
      USERPROFILE: this.home,
      APPDATA: join(this.home, 'AppData/Roaming'),
      LOCALAPPDATA: join(this.home, 'AppData/Local'),
      TEMP: this.folder,
    }),
  }
  program = PROGRAM
  port
  daemon
  #children = []
  #sockets = []
  #lastStatus = 0

  /** `t` is anything with a `teardown`. */
  static async create(t, { files = {}, config = {} } = {}) {
    const box = new Sandbox()
    t.teardown(() => box.dispose())
    box.port = await freePort()
    mkdirSync(box.root)
    box.write(files)
    box.configure(config)
    box.fake('fake')
    return box
  }

  /** Paths are relative to the workspace. */
  write(files) {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(resolve(this.root, name)), { recursive: true })
      writeFileSync(resolve(this.root, name), text)
    }
  }

  configure(config) {
    const address = ['127.0.0.1', this.port]
    this.write({ [this.configFile]: stringify({ listen: address, connect: address, ...config }) })
  }

  script(name, body) {
    const path = resolve(this.bin, name)
    this.write({ [path]: `#!/bin/sh\n${body}\n` })
    chmodSync(path, 0o755)
    return path
  }

  /** Puts a Node script of the project on PATH. */
  command(name, file, ...args) {
    const words = [process.execPath, join(PROJECT, file), ...args].map((word) => `"${word}"`).join(' ')
    if (!IS_WINDOWS) return this.script(name, `exec ${words} "$@"`)
    const path = resolve(this.bin, `${name}.cmd`)
    this.write({ [path]: `@${words} %*\r\n` })
    return path
  }

  fake(name) {
    return this.command(name, 'test/support/fake-server-main.js')
  }

  get token() {
    const path = join(this.stateFolder, 'token')
    return existsSync(path) ? readFileSync(path, 'utf8').trim() : undefined
  }

  /** What the fake servers noted, as [pid, event]. */
  get journal() {
    const text = existsSync(this.env.FAKE_JOURNAL) ? readFileSync(this.env.FAKE_JOURNAL, 'utf8') : ''
    return text
      .split('\n')
      .filter(Boolean)
      .map((line) => line.split(' '))
  }

  get starts() {
    return this.journal.filter(([, event]) => event === 'start').length
  }

  get log() {
    const path = join(this.stateFolder, 'daemon.log')
    return existsSync(path) ? readFileSync(path, 'utf8') : ''
  }

  spawn(command, args, options = {}) {
    const env = { ...this.env, ...options.env }
    // tap loads itself into every child; through `env -i` a command runs as it does for a user.
    const bare = ['-i', ...Object.entries(env).map((entry) => entry.join('=')), command, ...args]
    const plain =
      IS_WINDOWS && command.endsWith('.cjs') ? [process.execPath, [command, ...args]] : [command, args]
    const child = spawn(...(process.env.TAP ? ['/usr/bin/env', bare] : plain), {
      cwd: this.root,
      ...options,
      env,
    })
    child.errors = ''
    child.stderr?.on('data', (chunk) => (child.errors += chunk))
    child.stdin?.on('error', () => {})
    child.ended = once(child, 'close').then(([code, signal]) => code ?? signal)
    this.#children.push(child)
    return child
  }

  /** Runs `ra-multiplex`, or `options.command`, to its end. */
  async run(args, options = {}) {
    const child = this.spawn(options.command ?? PROGRAM, args, options)
    let stdout = ''
    child.stdout.on('data', (chunk) => (stdout += chunk))
    child.stdin.end(options.input)
    return { code: await child.ended, stdout, stderr: child.errors }
  }

  async status() {
    // A test that polls this without a pause would take a core from what it waits for.
    await pause(Math.max(0, this.#lastStatus + STATUS_GAP_MS - Date.now()))
    const { stdout, stderr, code } = await this.run(['status', '--json'])
    this.#lastStatus = Date.now()
    if (code !== 0) throw new Error(stderr)
    return JSON.parse(stdout)
  }

  async startDaemon(options = {}) {
    const daemon = (this.daemon = this.spawn(options.command ?? PROGRAM, options.args ?? ['server'], options))
    await until(() => daemon.errors.includes('is listening') || daemon.exitCode !== null)
    if (daemon.exitCode !== null) throw new Error(daemon.errors)
    return daemon
  }

  #attach(input, output, root) {
    const editor = new Editor(root, (text) => output.write(frame(text)))
    const decode = async (bytes) => {
      editor.lastText = Buffer.from(bytes).toString()
      return JSON.parse(editor.lastText)
    }
    const reader = new StreamMessageReader(input, {
      contentTypeDecoder: { name: 'application/json', decode },
    })
    reader.partialMessageTimeout = 0
    reader.listen((message) => editor.receive(message))
    const unreadable = []
    reader.onError((error) => unreadable.push(error.message))
    return Object.assign(editor, { unreadable, write: (bytes) => output.write(bytes) })
  }

  /** An editor on the stdio of a client, or of `command`. It has sent nothing yet. */
  client({ command = PROGRAM, args = ['--server-path', 'fake'], root = this.root, ...options } = {}) {
    const child = this.spawn(command, args, options)
    return Object.assign(this.#attach(child.stdout, child.stdin, root), { child })
  }

  /** An editor on a socket of its own. It has sent nothing yet. */
  socket({ root = this.root, address = { host: '127.0.0.1', port: this.port } } = {}) {
    const socket = connect({ ...address, noDelay: true }).on('error', () => {})
    this.#sockets.push(socket)
    const closed = new Promise((resolve) => socket.on('close', resolve))
    return Object.assign(this.#attach(socket, socket, root), { socket, closed })
  }

  pipedWindow({ params, ...options } = {}) {
    return this.client(options).initialize(params)
  }

  window({ params = {}, lspMux = {}, ...options } = {}) {
    const initializationOptions = {
      ...params.initializationOptions,
      lspMux: {
        version: '1',
        method: 'connect',
        server: 'fake',
        token: IS_WINDOWS ? this.token : undefined,
        ...lspMux,
      },
    }
    return this.socket(options).initialize({ ...params, initializationOptions })
  }

  async dispose() {
    for (const socket of this.#sockets) socket.destroy()
    for (const child of this.#children) {
      if (!IS_WINDOWS) child.kill('SIGCONT')
      child.kill()
    }
    // A daemon that a client started is not our child, but its log names it.
    const lines = [...this.log.matchAll(/^(\S+) .* is listening on .* as process (\d+)/gm)]
    const daemons = () => lines.filter(([, time, pid]) => isStillAlive(Number(pid), Date.parse(time)))
    for (const [, , pid] of daemons()) signal(Number(pid), 'SIGTERM')
    const hasEnded = (child) => (child.exitCode ?? child.signalCode) !== null
    await until(() => daemons().length === 0 && this.#children.every(hasEnded))
    await killHeirs(`FAKE_JOURNAL=${this.env.FAKE_JOURNAL}`)
    // Windows cannot delete the working folder of a process that is still ending.
    await rm(this.folder, { recursive: true, force: true, maxRetries: 20 })
  }
}

/** A running daemon, and windows that have all the files open. The sandbox comes last. */
export async function openWindows(t, count, files = {}, { config, ...options } = {}) {
  const box = await Sandbox.create(t, { files, config })
  await box.startDaemon()
  const windows = []
  while (windows.length < count) {
    const window = await box.window(options)
    for (const file of Object.keys(files)) window.open(file)
    await window.server()
    windows.push(window)
  }
  return [...windows, box]
}

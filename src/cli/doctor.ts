import { spawn } from 'node:child_process'
import { basename } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { ResponseError, type MessageConnection } from 'vscode-jsonrpc/node'
import type { Habits } from '../analysis/habits/habits.js'
import { habitsOf } from '../analysis/habits/index.js'
import { habitsOfExecutable } from '../analysis/workspace/launch.js'
import { findRoot } from '../analysis/workspace/roots.js'
import { startDaemon } from '../client/auto-start.js'
import { connectToDaemon } from '../client/connect.js'
import { describeAddress } from '../config/address.js'
import { INSTALL_DEFAULT_SERVER, serverOrNothing } from '../config/executable.js'
import { configInForce } from '../config/in-force.js'
import { isPassed } from '../config/passed-variables.js'
import type { Config } from '../config/schema.js'
import { findProvenServer } from '../config/stand-in.js'
import { dig } from '../protocol/json.js'
import type { InstanceStatus, Status } from '../protocol/lsp-mux.js'
import { errorText } from '../protocol/message.js'
import { DOCTOR } from '../protocol/role.js'
import { pathUri } from '../protocol/uri.js'
import { system } from '../system/system.js'
import { installedProgram } from '../client/program.js'
import { askStatus, NoDaemon } from './ask-daemon.js'
import { configNotes, strayConfigNotes } from './config-notes.js'
import { converseWith } from './conversation.js'
import { print } from './output.js'
import { troubleNotes, sharingNotes, versionNote } from './status.js'

/** Generous, as a server's first start may be slow. One that does not speak LSP never answers. */
const ANSWER_LIMIT_MS = 60_000
/** How often to look whether the server is silent because it loads. */
const LOOK_MS = 1000

const PATH_IS_PASSED =
  "pass_environment lists PATH, so windows whose PATH differs at all share no server. Remove it: a server gets its window's PATH anyway."

const FIXES: [RegExp, string][] = [
  [
    /Unknown binary|is not installed for the toolchain|unavailable for the active toolchain/i,
    `Run \`${INSTALL_DEFAULT_SERVER}\`.`,
  ],
  [
    /did not answer/,
    'Check that these arguments make it speak LSP on stdio; some servers need `-- --stdio`.',
  ],
  [
    /stderr|refused to initialize/,
    'Mend what the server complains of; running it by hand in this folder should show the same.',
  ],
]

function report(mark: 'ok' | 'note' | 'FAIL', subject: string, text: string): void {
  const [first, ...rest] = text.replace(/^ra-multiplex: /, '').split('\n')
  print(
    `${mark.padEnd(4)}  ${subject.padEnd(6)}  ${first}`,
    ...rest.map((line) => `${' '.repeat(14)}${line}`),
  )
}

/** Checks all that an editor in this folder depends on, in order. Returns whether all of it works. */
export async function runDoctor(server: string, args: string[]): Promise<boolean> {
  let subject = 'config'
  try {
    const loaded = configInForce()
    const { config, path, found, warnings, problem } = loaded
    if (problem) report('FAIL', subject, problem)
    else report('ok', subject, found ? path : `no file at ${path}; using the defaults`)
    for (const note of [...warnings, ...strayConfigNotes(loaded)]) report('note', subject, note)
    if (isPassed('PATH', config.pass_environment)) report('note', subject, PATH_IS_PASSED)
    const root = findRoot(system.paths.canonical(process.cwd()), {
      detects: config.workspace_detection,
      habits: habitsOfServer(server),
      env: process.env,
      options: undefined,
    })
    report('ok', 'root', `${root.path}, because ${root.reason}`)
    subject = 'daemon'
    const before = await checkDaemon(config)
    subject = 'server'
    const { path: executable } = await findProvenServer(server, process.env, process.cwd())
    if (executable !== serverOrNothing(server, process.env, process.cwd()))
      report(
        'note',
        subject,
        `the first ${server} on PATH is missing or does not work, so ${executable} stands in`,
      )
    const { name, status } = await askServer(executable, args, config)
    report('ok', subject, `${executable}${name} starts and answers through the daemon`)
    const after = instancesAt(root.path, status)
    if (isLoading(status))
      report(
        'note',
        subject,
        'it is still loading the workspace; `ra-multiplex status` shows when it is ready',
      )
    for (const note of sharingNotes(after)) report('note', 'root', note)
    const hung = troubleNotes([...instancesAt(root.path, before), ...after])
    for (const note of hung) report('FAIL', subject, note)
    return !problem && hung.length === 0
  } catch (error) {
    report('FAIL', subject, errorText(error))
    const fix = subject === 'server' && FIXES.find(([pattern]) => pattern.test(errorText(error)))
    if (fix) print('', fix[1])
    return false
  }
}

function habitsOfServer(server: string): Habits {
  const path = serverOrNothing(server, process.env, process.cwd())
  return path ? habitsOfExecutable(path) : habitsOf(basename(server))
}

function instancesAt(root: string, { instances }: Status): InstanceStatus[] {
  return instances.filter(({ workspaceRoots }) => workspaceRoots.includes(root))
}

function isLoading({ instances }: Status): boolean {
  return instances.some(
    ({ state, clients }) => state === 'indexing' && clients.some(({ editor }) => editor === DOCTOR),
  )
}

async function checkDaemon(config: Config): Promise<Status> {
  const status = await askStatus(config).catch(async (error: unknown) => {
    if (!(error instanceof NoDaemon)) throw error
    const { socket } = await startDaemon(config, () => connectToDaemon(config))
    socket.destroy()
    report('note', 'daemon', 'no daemon was running, so one was started, as an editor would')
    return askStatus(config)
  })
  const { pid, version } = status.daemon
  report('ok', 'daemon', `process ${pid}, version ${version}, at ${describeAddress(config.connect)}`)
  const mismatch = versionNote(status)
  if (mismatch) report('note', 'daemon', mismatch)
  for (const note of configNotes(status.daemon)) report('note', 'daemon', note)
  return status
}

/** Acts as an editor, through the real client. Returns the server's name and version, and the status meanwhile. */
async function askServer(
  executable: string,
  args: string[],
  config: Config,
): Promise<{ name: string; status: Status }> {
  const words = [installedProgram('ra-multiplex'), 'client', '--server-path', executable, '--', ...args]
  const client = spawn(process.execPath, words, { stdio: ['pipe', 'pipe', 'ignore'], windowsHide: true })
  const silent = (): Error =>
    new Error(`${executable} did not answer within ${ANSWER_LIMIT_MS / 1000} seconds`)
  const gone = 'the client ended without an answer; see `ra-multiplex logs`'
  const peer = { input: client.stdout, output: client.stdin, limit: { ms: ANSWER_LIMIT_MS, silent }, gone }
  return converseWith(peer, async (connection) => {
    const outcome = { name: await greet(connection), status: await signOfLife(connection, config) }
    await connection.sendRequest('shutdown')
    return outcome
  }).finally(() => client.kill())
}

async function greet(connection: MessageConnection): Promise<string> {
  const params = {
    clientInfo: { name: DOCTOR },
    rootUri: pathUri(process.cwd()),
    capabilities: {},
  }
  const result = await connection.sendRequest('initialize', params)
  await connection.sendNotification('initialized', {})
  const info = ['name', 'version'].flatMap((field) => dig(result, 'serverInfo', field) ?? [])
  return info.length > 0 ? ` (${info.join(' ')})` : ''
}

/** The daemon may have answered `initialize` from its cache. Any answer of the server shows that it is alive, as does a load. */
async function signOfLife(connection: MessageConnection, config: Config): Promise<Status> {
  const answered = connection.sendRequest('workspace/symbol', { query: DOCTOR }).then(
    () => true,
    (error: unknown) => {
      if (!(error instanceof ResponseError) || /^ra-multiplex|language server ended/.test(error.message))
        throw error
      return true
    },
  )
  answered.catch(() => {})
  for (;;) {
    const isAnswered = await Promise.race([answered, pause(LOOK_MS, false, { ref: false })])
    const status = await askStatus(config)
    if (isAnswered || isLoading(status)) return status
  }
}

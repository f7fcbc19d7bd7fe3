import { spawn } from 'node:child_process'
import { basename } from 'node:path'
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
import type { Config } from '../config/schema.js'
import { findProvenServer } from '../config/stand-in.js'
import { dig } from '../protocol/json.js'
import { errorText } from '../protocol/message.js'
import { DOCTOR } from '../protocol/role.js'
import { pathUri } from '../protocol/uri.js'
import { system } from '../system/system.js'
import { installedProgram } from '../client/program.js'
import { askDaemon, NoDaemon } from './ask-daemon.js'
import { configNotes } from './config-notes.js'
import { converseWith } from './conversation.js'
import { print } from './output.js'
import { troubleNotes, sharingNotes, versionNote, type AnyStatus } from './status.js'

/** Generous, as a server's first start may be slow. One that does not speak LSP never answers. */
const ANSWER_LIMIT_MS = 60_000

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
    const { config, path, found, warnings, problem } = configInForce()
    if (problem) report('FAIL', subject, problem)
    else report('ok', subject, found ? path : `no file at ${path}; using the defaults`)
    for (const warning of warnings) report('note', subject, warning)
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
    const executable = await findProvenServer(server, process.env, process.cwd())
    if (executable !== serverOrNothing(server, process.env, process.cwd()))
      report(
        'note',
        subject,
        `the first ${server} on PATH is missing or does not work, so ${executable} stands in`,
      )
    const { name, status } = await askServer(executable, args, () =>
      askDaemon<AnyStatus>(config, { method: 'status' }),
    )
    report('ok', subject, `${executable}${name} starts and answers through the daemon`)
    const after = instancesAt(root.path, status)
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

function instancesAt(root: string, { instances }: AnyStatus): AnyStatus['instances'] {
  return instances.filter(({ workspaceRoot, workspaceRoots }) =>
    (workspaceRoots ?? [workspaceRoot]).includes(root),
  )
}

async function checkDaemon(config: Config): Promise<AnyStatus> {
  const ask = (): Promise<AnyStatus> => askDaemon<AnyStatus>(config, { method: 'status' })
  const status = await ask().catch(async (error: unknown) => {
    if (!(error instanceof NoDaemon)) throw error
    const { socket } = await startDaemon(config, () => connectToDaemon(config))
    socket.destroy()
    report('note', 'daemon', 'no daemon was running, so one was started, as an editor would')
    return ask()
  })
  const who = status.daemon ? `process ${status.daemon.pid}, version ${status.daemon.version}, ` : ''
  report('ok', 'daemon', `${who}at ${describeAddress(config.connect)}`)
  const mismatch = versionNote(status)
  if (mismatch) report('note', 'daemon', mismatch)
  for (const note of configNotes(status.daemon)) report('note', 'daemon', note)
  return status
}

/** Acts as an editor, through the real client. Returns the server's name and version, and the status meanwhile. */
async function askServer(
  executable: string,
  args: string[],
  askStatus: () => Promise<AnyStatus>,
): Promise<{ name: string; status: AnyStatus }> {
  const words = [installedProgram('ra-multiplex'), 'client', '--server-path', executable, '--', ...args]
  const client = spawn(process.execPath, words, { stdio: ['pipe', 'pipe', 'ignore'], windowsHide: true })
  const silent = (): Error =>
    new Error(`${executable} did not answer within ${ANSWER_LIMIT_MS / 1000} seconds`)
  const gone = 'the client ended without an answer; see `ra-multiplex logs`'
  const peer = { input: client.stdout, output: client.stdin, limit: { ms: ANSWER_LIMIT_MS, silent }, gone }
  return converseWith(peer, async (connection) => {
    const outcome = { name: await greet(connection), status: await askStatus() }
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
  // The daemon may have answered `initialize` from its cache. Any answer to this shows that the server is alive.
  await connection.sendRequest('workspace/symbol', { query: DOCTOR }).catch((error: unknown) => {
    if (!(error instanceof ResponseError) || /^ra-multiplex|language server ended/.test(error.message))
      throw error
  })
  const info = ['name', 'version'].flatMap((field) => dig(result, 'serverInfo', field) ?? [])
  return info.length > 0 ? ` (${info.join(' ')})` : ''
}

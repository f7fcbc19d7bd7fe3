// One query's connection: an agent's window on the daemon, with the disk's text of its files open.
import { basename, extname } from 'node:path'
import { ResponseError, type MessageConnection } from 'vscode-jsonrpc/node'
import { Approach } from '../../client/approach.js'
import { Pulse } from '../../client/pulse.js'
import { folderOf } from '../../protocol/folders.js'
import { dig, type JsonObject } from '../../protocol/json.js'
import { LOAD } from '../../protocol/lsp-mux.js'
import { ErrorCode } from '../../protocol/message.js'
import { pathUri } from '../../protocol/uri.js'
import { converseWith } from '../conversation.js'
import { makePrivateDaemon } from '../private-daemon.js'
import type { Source } from './places.js'
import type { Notices } from './notices.js'

/** The languages whose id is not their files' extension. */
const LANGUAGES: Record<string, string> = {
  rust: 'rs',
  python: 'py pyi',
  c: 'h',
  cpp: 'cc cxx hh hpp hxx',
  csharp: 'cs',
  typescript: 'ts mts cts',
  typescriptreact: 'tsx',
  javascript: 'js mjs cjs',
  javascriptreact: 'jsx',
  shellscript: 'sh bash',
  ruby: 'rb',
  kotlin: 'kt kts',
  haskell: 'hs',
  ocaml: 'ml mli',
  elixir: 'ex exs',
  markdown: 'md',
  yaml: 'yml',
}
const GONE = 'the daemon closed the connection. See `ra-multiplex logs`.'
const TOO_OLD =
  'the daemon that is running is too old for this query. End it with `ra-multiplex stop`, and ask again.'

export type Ask = <Result>(method: string, params: unknown) => Promise<Result>

export interface Line {
  ask: Ask
  open(source: Source): Promise<void>
  /** The name that the server gives itself. */
  serverName: unknown
}

export interface Session {
  server: string
  args: string[]
  folder: string
  notices: Notices
  /** If false, the daemon does not pull diagnostics for the open files. */
  wantsDiagnostics: boolean
}

export function languageOf(path: string): string {
  const extension = extname(path).slice(1)
  const [language] = Object.entries(LANGUAGES).find(([, all]) => all.split(' ').includes(extension)) ?? []
  return language ?? (extension || basename(path).toLowerCase())
}

function capabilitiesOf({ notices, wantsDiagnostics }: Session): unknown {
  const links = { linkSupport: true }
  return {
    window: { workDoneProgress: notices.showsProgress },
    textDocument: {
      hover: { contentFormat: ['plaintext'] },
      definition: links,
      implementation: links,
      publishDiagnostics: { relatedInformation: true },
      // The daemon does not pull for a window that says it does so itself.
      diagnostic: wantsDiagnostics ? undefined : { dynamicRegistration: true },
    },
  }
}

function explain(error: unknown, method: string, server: string): unknown {
  if (!(error instanceof ResponseError)) return error
  if (/lspMux\.method must be/.test(error.message)) return new Error(TOO_OLD)
  if (error.code !== ErrorCode.MethodNotFound) return error
  return new Error(
    method.startsWith('ra-multiplex/') ? TOO_OLD : `${basename(server)} does not answer ${method}`,
  )
}

/** Names the editor's settings that the query has to take as they are, and that may hide a result. */
export async function sayWhatIsLeftOut({ ask }: Line, { notices }: Session): Promise<void> {
  const { note } = await ask<{ note?: string }>(LOAD, {})
  if (note) notices.say(note)
}

/** Runs `talk` on the instance that serves this file or folder. */
export async function inSession<Result>(
  session: Session,
  query: string,
  talk: (line: Line) => Promise<Result>,
): Promise<Result> {
  const { server, args, folder, notices } = session
  const approach = new Approach({ server, args, cwd: folder, query }, makePrivateDaemon)
  const converse = async (
    connection: MessageConnection,
    lspMux: JsonObject,
  ): Promise<{ result: Result } | { refusal: ResponseError<unknown> }> => {
    const ask: Ask = <Answer>(method: string, params: unknown) =>
      connection.sendRequest<Answer>(method, params).catch((error: unknown) => {
        throw explain(error, method, server)
      })
    connection.onRequest(() => null)
    connection.onUnhandledProgress(({ token, value }) => notices.progress(token, value))
    connection.onNotification('window/showMessage', (params: unknown) =>
      notices.message(dig(params, 'type'), String(dig(params, 'message'))),
    )
    let result: unknown
    try {
      result = await ask('initialize', {
        processId: process.pid,
        clientInfo: { name: 'ra-multiplex query' },
        rootUri: pathUri(folder),
        workspaceFolders: [folderOf(folder)],
        capabilities: capabilitiesOf(session),
        initializationOptions: { lspMux },
      })
    } catch (error) {
      if (error instanceof ResponseError) return { refusal: error }
      throw error
    }
    approach.succeeded()
    if (approach.whyPrivate) notices.say(approach.whyPrivate)
    await connection.sendNotification('initialized', {})
    const open = ({ path, uri, text }: Source): Promise<void> =>
      connection.sendNotification('textDocument/didOpen', {
        textDocument: { uri, languageId: languageOf(path), version: 1, text },
      })
    return { result: await talk({ ask, open, serverName: dig(result, 'serverInfo', 'name') }) }
  }
  const hang = new AbortController()
  new Pulse(
    () => !approach.whyPrivate,
    (problem) => hang.abort(new Error(problem)),
  ).watch()
  try {
    for (;;) {
      const { socket, options } = await approach.connect([query])
      const outcome = await converseWith(
        { input: socket, output: socket, signal: hang.signal, gone: GONE },
        (connection) => converse(connection, options),
      )
      if ('result' in outcome) return outcome.result
      if (!(await approach.learn(outcome.refusal))) throw outcome.refusal
    }
  } finally {
    await approach.close()
  }
}

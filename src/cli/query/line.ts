// A query's connection: an agent's window on the daemon, with the disk's text of its files open.
import type { Socket } from 'node:net'
import { basename } from 'node:path'
import { ErrorCodes, ResponseError, type MessageConnection } from 'vscode-jsonrpc/node'
import type { WorkspaceEdit } from 'vscode-languageserver-protocol'
import { RICH, withAll } from '../../analysis/capabilities/offer.js'
import { Approach } from '../../client/approach.js'
import { Pulse } from '../../client/pulse.js'
import { DEFAULT_SERVER } from '../../config/executable.js'
import { folderOf } from '../../protocol/folders.js'
import { dig, type JsonObject } from '../../protocol/json.js'
import { languageOf } from '../../protocol/languages.js'
import { PAUSE, RESUME, UNSERVED, WAITING, type Subject } from '../../protocol/lsp-mux.js'
import { ErrorCode } from '../../protocol/message.js'
import { pathUri } from '../../protocol/uri.js'
import { connectionTo } from '../conversation.js'
import { makePrivateDaemon } from '../private-daemon.js'
import type { Notices } from './notices.js'
import type { Source } from './places.js'

const GONE = 'the daemon closed the connection. See `ra-multiplex logs`.'
const TOO_OLD =
  'the daemon that is running is too old for this query. End it with `ra-multiplex stop`, and ask again.'

/**
 * These are declared as the daemon would offer them anyway, so that a server started for a query suits any editor.
 * For what is not declared, the daemon gives the plainest form, such as a hover without Markdown.
 */
const USED = [
  'workspace.applyEdit',
  'workspace.workspaceEdit',
  ...['definition', 'implementation', 'documentSymbol', 'codeAction', 'publishDiagnostics'].map(
    (name) => `textDocument.${name}`,
  ),
]
const CAPABILITIES = withAll(
  { window: { workDoneProgress: true }, experimental: { codeActionGroup: true } },
  Object.fromEntries(USED.map((path) => [path, RICH[path]])),
)

export interface Server {
  server: string
  args: string[]
}

export class Line {
  /** Those of the query that is using it. */
  notices: Notices | undefined
  /** Takes the edits that the server asks the window to apply. */
  onEdit: ((edit: WorkspaceEdit) => void) | undefined
  /** Why it can be used no more. */
  failure: unknown
  isRust = false
  private link: { socket: Socket; connection: MessageConnection } | undefined
  private readonly approach: Approach
  private readonly pulse = new Pulse(
    () => this.notices !== undefined && !this.approach.whyPrivate,
    (problem) => this.end(new Error(problem)),
  )
  /** The URIs of the open files, in the order of their first use by the present query. */
  private opened = new Set<string>()
  /** The file that the last query has left open. */
  private kept: string | undefined

  constructor(private readonly wish: Server & Subject & { cwd: string }) {
    this.approach = new Approach(wish, makePrivateDaemon)
  }

  /** Joins the instance that serves the wish's file or folder. */
  async connect(): Promise<void> {
    const { approach, wish } = this
    this.pulse.watch()
    for (;;) {
      const { socket, options } = await approach.connect([wish.query])
      this.listenTo(socket)
      try {
        this.isRust = dig(await this.initialize(options), 'serverInfo', 'name') === DEFAULT_SERVER
        break
      } catch (error) {
        this.hangUp()
        const mayLearn = error instanceof ResponseError && !error.message.includes(UNSERVED)
        if (!mayLearn || !(await approach.learn(error))) throw error
        this.failure = undefined
      }
    }
    approach.succeeded()
    if (approach.whyPrivate) this.notices?.say(approach.whyPrivate)
    this.tell('initialized', {})
  }

  async ask<Result>(method: string, params: unknown): Promise<Result> {
    try {
      if (!this.link || this.failure) throw this.failure
      return await this.link.connection.sendRequest<Result>(method, params)
    } catch (error) {
      const isAnswer = error instanceof ResponseError && !isLocal(error)
      throw isAnswer ? explain(error, method, this.wish) : (this.failure ?? new Error(GONE))
    }
  }

  /** Returns false if it was open. From then on the daemon keeps the server's text equal to the disk's. */
  open({ path, uri, text }: Source): boolean {
    const isNew = !this.opened.has(uri) && uri !== this.kept
    this.opened.add(uri)
    if (isNew)
      this.tell('textDocument/didOpen', {
        textDocument: { uri, languageId: languageOf(path), version: 1, text },
      })
    return isNew
  }

  /** Ends a query. One file stays open, as clangd and TypeScript's servers forget a project with its last one. */
  pause(): void {
    const [kept, ...others] = new Set([...this.opened, ...(this.kept ? [this.kept] : [])])
    for (const uri of others) this.tell('textDocument/didClose', { textDocument: { uri } })
    this.kept = kept
    this.opened = new Set()
    this.tell(PAUSE, {})
  }

  /** Whether it can be used for a query about this subject. */
  async resume(subject: Subject): Promise<boolean> {
    this.pulse.watch()
    return (await this.ask(RESUME, subject).catch(() => false)) === true
  }

  /** Fails its requests with this reason. The daemon cancels them as the window goes. */
  end(reason: unknown): void {
    this.failure ??= reason
    this.hangUp()
  }

  close(): Promise<void> {
    this.end(new Error(GONE))
    return this.approach.close()
  }

  private hangUp(): void {
    this.link?.connection.dispose()
    this.link?.socket.destroy()
    this.link = undefined
  }

  private listenTo(socket: Socket): void {
    const connection = connectionTo(socket, socket, () => this.end(new Error(GONE)))
    this.link = { socket, connection }
    connection.onRequest((method, params) => {
      if (method !== 'workspace/applyEdit') return null
      this.onEdit?.(dig(params, 'edit') as WorkspaceEdit)
      return { applied: this.onEdit !== undefined }
    })
    connection.onUnhandledProgress(({ token, value }) => this.notices?.progress(token, value))
    connection.onNotification(WAITING, () => this.notices?.waits())
    connection.onNotification('window/showMessage', (params: unknown) =>
      this.notices?.message(dig(params, 'type'), String(dig(params, 'message'))),
    )
    connection.listen()
  }

  private initialize(lspMux: JsonObject): Promise<unknown> {
    const { cwd } = this.wish
    return this.ask('initialize', {
      processId: process.pid,
      clientInfo: { name: 'ra-multiplex query' },
      rootUri: pathUri(cwd),
      workspaceFolders: [folderOf(cwd)],
      capabilities: CAPABILITIES,
      initializationOptions: { lspMux },
    })
  }

  private tell(method: string, params: unknown): void {
    // A lost connection fails the next request.
    this.link?.connection.sendNotification(method, params).catch(() => {})
  }
}

/** vscode-jsonrpc makes these errors itself, for a request that it could not send or that will get no answer. */
const isLocal = ({ code }: ResponseError<unknown>): boolean =>
  code === ErrorCodes.MessageWriteError || code === ErrorCodes.PendingResponseRejected

function explain(error: ResponseError<unknown>, method: string, { server, anyServer }: Line['wish']): Error {
  if (error.code !== ErrorCode.MethodNotFound) return error
  if (method.startsWith('ra-multiplex/')) return new Error(TOO_OLD)
  return new Error(`${anyServer ? 'the server' : basename(server)} does not answer ${method}`)
}

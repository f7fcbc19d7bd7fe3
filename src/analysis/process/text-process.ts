import type { TextDocumentItem } from 'vscode-languageserver-protocol'
import { stringify } from '../../protocol/json.js'
import { errorText, notification, success, type Request, type Response } from '../../protocol/message.js'
import { pathUri, uriKey, uriPath } from '../../protocol/uri.js'
import { isGivenUp } from '../calls/running-calls.js'
import { SILENT, type TextServer } from '../endpoints/ports.js'
import { ServerLink } from '../endpoints/server-link.js'
import { LOG_FLAG } from '../habits/tools.js'
import { withoutFlags, type Launch } from '../workspace/launch.js'
import { ServerProcess } from './server-process.js'

/** The process ends after this long without a request, as it is needed only during a load and is quick to start. */
const IDLE_MS = 5000
/** A process that takes longer over one request is taken to be hung, and is ended so that later requests can run. */
const ANSWER_MS = 30_000
const MAX_TRIES = 5

interface Run {
  process: ServerProcess
  link: ServerLink
  /** As JSON text. */
  options: string
  /** By key, the version of each document that is open in the process. */
  versions: Map<string, number>
}

/**
 * A second process of an instance's server, which loads no project. While the first is loading, it answers the requests
 * that need only a document's text. It runs only while there are such requests.
 */
export class TextProcess implements TextServer {
  private run: Run | undefined
  /** The chain of requests, which run one at a time. */
  private work: Promise<void> = Promise.resolve()
  private ending: Promise<unknown> = Promise.resolve()
  private timer: NodeJS.Timeout | undefined
  private isClosed = false

  constructor(
    private readonly launch: () => Launch,
    private readonly server: () => ServerLink,
  ) {}

  ask(
    request: Request,
    document: TextDocumentItem,
    own: unknown,
    take: (answer: Response | string) => void,
  ): boolean {
    const { folder: root, env } = this.launch()
    const path = uriPath(document.uri)
    const options = path && this.server().habits.textOptions?.({ root, env, options: own }, path)
    if (!options) return false
    this.work = this.work.then(async () => {
      this.endIn(ANSWER_MS)
      const answer = await this.answer(request, document, options).catch(errorText)
      this.endIn(IDLE_MS)
      take(answer ?? 'the language server ended while working on this request')
    })
    return true
  }

  /** Resolves once every process that was started here is gone. */
  async close(): Promise<void> {
    this.isClosed = true
    clearTimeout(this.timer)
    this.stop()
    await this.ending
  }

  private endIn(ms: number): void {
    clearTimeout(this.timer)
    if (!this.isClosed) this.timer = setTimeout(() => this.stop(), ms)
  }

  private stop(): void {
    const { run } = this
    this.run = undefined
    run?.link.detach()
    this.ending = Promise.all([this.ending, run?.process.stop(undefined, true)])
  }

  private async answer(
    { method, params }: Request,
    document: TextDocumentItem,
    options: unknown,
  ): Promise<Response | undefined> {
    if (this.isClosed) return undefined
    if (this.run?.options !== stringify(options)) await this.start(options)
    const { link, versions } = this.run ?? {}
    if (!link?.isUp || !versions) return undefined
    const { uri, text } = document
    const version = (versions.get(uriKey(uri)) ?? 0) + 1
    versions.set(uriKey(uri), version)
    if (version === 1) link.notify('textDocument/didOpen', { textDocument: { ...document, version } })
    else link.notify('textDocument/didChange', { textDocument: { uri, version }, contentChanges: [{ text }] })
    for (let tries = 1; ; tries++) {
      const response = await new Promise<Response | undefined>((resolve) => link.ask(method, params, resolve))
      if (!isGivenUp(response?.error) || tries === MAX_TRIES || !link.isUp) return response
    }
  }

  private async start(options: unknown): Promise<void> {
    this.stop()
    const { habits, offer } = this.server()
    const launch = this.launch()
    const link = new ServerLink(habits, offer)
    const args = withoutFlags(launch.args, [LOG_FLAG])
    // The log file is the first process's. This one would only complain of having no project.
    const child: ServerProcess = new ServerProcess({ ...launch, args }, SILENT, {
      message(message) {
        if (message.kind === 'response') link.takeResponse(Number(message.id), message)
        else if (message.kind === 'request') link.send(success(message.id, null))
      },
      ended: () => void (this.run?.process === child && this.stop()),
    })
    this.run = { process: child, link, options: stringify(options), versions: new Map() }
    link.attach((body) => child.writer.write(body))
    const params = {
      processId: null,
      rootUri: pathUri(launch.folder),
      capabilities: offer,
      initializationOptions: options,
    }
    const response = await new Promise<Response | undefined>((resolve) =>
      link.ask('initialize', params, resolve),
    )
    if (!response || response.error) return this.stop()
    link.send(notification('initialized', {}))
    link.isUp = true
  }
}

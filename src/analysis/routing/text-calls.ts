import type {
  DidChangeTextDocumentParams,
  DidOpenTextDocumentParams,
  TextDocumentItem,
} from 'vscode-languageserver-protocol'
import { ErrorCode, MODIFIED } from '../../protocol/message.js'
import { documentKey, SYNC } from '../../protocol/methods.js'
import { OpenBuffer } from '../../protocol/open-buffer.js'
import type { Answers } from '../calls/answers.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { Call } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import type { Outside } from '../parts/outside.js'
import { Part } from '../parts/part.js'
import type { Loading } from '../server-state/loading.js'
import type { Agents } from './agents.js'

interface Dependencies {
  driver: Driver
  server: ServerLink
  loading: Loading
  inboxes: Inboxes
  answers: Answers
  agents: Agents
  running: RunningCalls
  outside: Outside
}

/** Keeps the requests that need only a document's text, as formatting on save does, from waiting for a load. */
export class TextCalls extends Part {
  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
  }

  /** Takes a call as it arrives, or returns false if it is to wait in line. */
  take(call: Call): boolean {
    const { server, loading } = this.uses
    const { window, message } = call
    const wouldWait = server.isUp ? loading.holdsBackSome(window) : window.granted !== undefined
    if (!wouldWait || !server.habits.textOnly.test(message.method)) return false
    return server.habits.textOptions ? this.askSecondServer(call) : this.overtake(call)
  }

  /** Behind a launcher of another name, the server's habits were not known when these calls arrived. */
  override serverUp(): void {
    const { server, inboxes } = this.uses
    for (const window of server.habits.textOptions ? [...inboxes.filled] : []) {
      const { queue } = inboxes.of(window)
      const { items } = queue
      queue.clear()
      for (const item of items) if (item.kind !== 'call' || !this.take(item)) inboxes.addLast(window, item)
    }
  }

  private askSecondServer(call: Call): boolean {
    const { answers, outside } = this.uses
    const { window, message } = call
    const document = this.latestText(window, documentKey(message.params))
    if (!document) return false
    return outside.askTextServer(message, document, window.options, (answer) => {
      if (typeof answer === 'string') call.fail({ code: ErrorCode.RequestFailed, message: answer })
      else answers.give(call, answer)
    })
  }

  /**
   * Queues a call before the window's other requests, which wait for a load, and behind its edits. A request that an
   * edit follows would then see a later text than it was asked about, so it fails as ContentModified, on which an
   * editor asks again. Returns false, and changes nothing, if a request has effects or an agent's would fail.
   */
  private overtake(call: Call): boolean {
    const { inboxes, running } = this.uses
    const { queue } = inboxes.of(call.window)
    const items = queue.items
    const lastEdit = items.findLastIndex((item) => item.kind === 'notification' && SYNC.test(item.method))
    const calls = items.filter((item) => item.kind === 'call')
    const outdated = items.slice(0, lastEdit + 1).filter((item) => item.kind === 'call')
    if (calls.some(({ nature }) => nature !== 'pure') || (call.window.isAgent && outdated.length > 0))
      return false
    queue.clear()
    for (const item of [...items.filter(({ kind }) => kind !== 'call'), call, ...calls])
      inboxes.addLast(call.window, item)
    for (const each of outdated) running.abandon(each, MODIFIED)
    return true
  }

  /** The window's document, with the edits that wait in its inbox. */
  private latestText(window: Window, key: string): TextDocumentItem | undefined {
    if (window.isAgent) this.uses.agents.followIfNewer(window, key)
    const copy = (buffer: OpenBuffer | undefined): OpenBuffer | undefined =>
      buffer && new OpenBuffer(buffer.item)
    let buffer = copy(window.buffers.get(key))
    let own = copy(window.agentFiles.get(key)?.own)
    for (const item of this.uses.inboxes.of(window).queue.items) {
      if (item.kind !== 'notification' || documentKey(item.params) !== key) continue
      if (item.method === 'textDocument/didChange') {
        buffer = own ?? buffer
        for (const change of (item.params as DidChangeTextDocumentParams).contentChanges)
          buffer?.text.apply(change)
      } else if (item.method === 'textDocument/didOpen')
        buffer = new OpenBuffer((item.params as DidOpenTextDocumentParams).textDocument)
      else if (item.method === 'textDocument/didClose') buffer = undefined
      else continue
      own = undefined
    }
    return buffer?.item
  }
}

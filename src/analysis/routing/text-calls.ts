import type {
  DidChangeTextDocumentParams,
  DidOpenTextDocumentParams,
  TextDocumentItem,
} from 'vscode-languageserver-protocol'
import { ErrorCode } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { OpenBuffer } from '../../protocol/open-buffer.js'
import type { Answers } from '../calls/answers.js'
import type { Call } from '../calls/call.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { TextServer } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Loading } from '../server-state/loading.js'
import type { Agents } from './agents.js'

interface Dependencies {
  server: ServerLink
  loading: Loading
  inboxes: Inboxes
  answers: Answers
  agents: Agents
  textServer: TextServer
}

/** Keeps the requests that need only a document's text, as formatting on save does, from waiting for a load. */
export class TextCalls {
  constructor(private readonly uses: Dependencies) {}

  awaitsLoad({ window, message }: Call): boolean {
    const { loading, server } = this.uses
    if (!loading.holdsBack(window)) return false
    return server.habits.textOptions !== undefined || !server.habits.textOnly.test(message.method)
  }

  /** Takes a call as it arrives, or returns false if it is to wait in line. */
  take(call: Call): boolean {
    const { server, loading, inboxes, answers, textServer } = this.uses
    const { window, message } = call
    const isHeld = server.isUp ? loading.holdsBack(window) : window.granted !== undefined
    if (!isHeld || !server.habits.textOnly.test(message.method)) return false
    if (!server.habits.textOptions) return inboxes.overtake(call)
    const document = this.latestText(window, documentKey(message.params))
    if (!document) return false
    return textServer.ask(message, document, window.options, (answer) => {
      if (typeof answer === 'string') call.fail({ code: ErrorCode.RequestFailed, message: answer })
      else answers.give(call, answer)
    })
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

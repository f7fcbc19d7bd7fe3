// The one fake language server. It has many of rust-analyzer's habits, and notes whatever a real server would
// take amiss in `violations`. Tests steer it with `fake/*` requests.
import { TextDocument } from 'vscode-languageserver-textdocument'

const START = { line: 0, character: 0 }
export const RANGE = { start: START, end: START }
const MODIFIED = { code: -32801, message: 'content modified' }
const ASK_AGAIN = { code: -32802, message: 'server cancelled', data: { retriggerRequest: true } }

export const CAPABILITIES = {
  textDocumentSync: { openClose: true, change: 2, save: {} },
  hoverProvider: true,
  codeActionProvider: { resolveProvider: true },
  workspace: { fileOperations: { willRename: { filters: [] } } },
}
const PROVIDER = { interFileDependencies: true, workspaceDiagnostics: false }

/** A line that says "bad" is an error; so is "use x" while no file says "def x". */
export function diagnose(text, allTexts) {
  const isError = (line) =>
    line.includes('bad') ||
    (/^use \w/.test(line) && !allTexts.some((other) => other?.includes(`def ${line[4]}`)))
  return (text ?? '').split(/\r\n|\r|\n/).filter(isError)
}

const items = (messages) => messages.map((message) => ({ range: RANGE, message }))

export class FakeServer {
  documents = new Map()
  /** The URIs of the open notebooks. Their cells are among the documents. */
  notebooks = new Set()
  received = []
  violations = []
  /** Requests that wait for their `delay`, or with `hold` for `fake/release`. */
  running = new Map()
  canned = new Map()
  /** Its initialization options, or what it has fetched in their place. */
  settings
  #asked = new Map()
  #published = new Map()
  #lastId = 0
  #phase = 'new'
  #diagnosing = false

  /**
   * `world` has send, after, readDisk and diskUris. Of the options, `diagnostics` is push (the default), pull,
   * both, or disk: pulled, with the saved files' errors pushed. The others are described where they are used.
   */
  constructor(world, options = {}) {
    this.world = world
    this.options = options
  }

  textOf(uri) {
    return this.documents.get(uri)?.getText() ?? this.world.readDisk(uri)
  }

  get view() {
    const uris = [...new Set([...this.world.diskUris(), ...this.documents.keys()])].sort()
    return Object.fromEntries(uris.map((uri) => [uri, this.textOf(uri)]))
  }

  notify(method, params) {
    this.world.send({ method, params })
  }

  ask(method, params, take = () => {}) {
    const id = `server-${++this.#lastId}`
    this.#asked.set(id, take)
    this.world.send({ id, method, params })
  }

  get unanswered() {
    return this.#asked.size
  }

  receive(message) {
    this.received.push(message)
    const { id, method, params } = message
    if (method === undefined) {
      const take = this.#asked.get(id)
      if (!this.#asked.delete(id)) return this.violations.push(`a second or stray response to ${id}`)
      return take(message)
    }
    if (this.#phase === 'answered' && method !== 'initialized')
      this.violations.push(`${method} before initialized`)
    if (id === undefined) return this.#notified(method, params)
    if (id !== (id | 0) || this.running.has(id)) return this.violations.push(`the id ${id}`)
    const delay = params?.delay ?? (method === 'textDocument/diagnostic' && this.options.diagnosticsDelay)
    if (!params?.hold && !delay) return this.#answer(message)
    this.running.set(id, message)
    if (delay) this.world.after(delay, () => this.running.delete(id) && this.#answer(message))
  }

  #notebookNotified(method, { notebookDocument: { uri }, cellTextDocuments, change }) {
    const sync = (verb, textDocument, contentChanges) =>
      this.#notified(`textDocument/did${verb}`, { textDocument, contentChanges })
    if (this.notebooks.has(uri) === method.endsWith('Open'))
      return this.violations.push(`${method} of ${uri}`)
    const { structure, textContent } = change?.cells ?? {}
    if (method.endsWith('Open')) this.notebooks.add(uri)
    if (method.endsWith('Close')) this.notebooks.delete(uri)
    for (const cell of method.endsWith('Close') ? cellTextDocuments : (structure?.didClose ?? []))
      sync('Close', cell)
    for (const cell of method.endsWith('Open') ? cellTextDocuments : (structure?.didOpen ?? []))
      sync('Open', cell)
    for (const { document, changes } of textContent ?? []) sync('Change', document, changes)
  }

  #notified(method, params) {
    if (method.startsWith('notebookDocument/')) return this.#notebookNotified(method, params)
    const { uri, version } = params?.textDocument ?? {}
    const document = this.documents.get(uri)
    const before = uri && this.textOf(uri)
    if (method === 'initialized') {
      if (this.#phase !== 'answered') this.violations.push('a stray initialized')
      this.#phase = 'running'
    } else if (method === 'workspace/didChangeConfiguration' && this.options.name === 'rust-analyzer') {
      const items = [{ section: 'rust-analyzer' }]
      this.ask('workspace/configuration', { items }, ({ result }) => (this.settings = result[0]))
    } else if (method === '$/cancelRequest') {
      if (this.running.delete(params.id))
        this.world.send({ id: params.id, error: { code: -32800, message: 'cancelled' } })
    } else if (method === 'textDocument/didOpen') {
      if (document) this.violations.push(`a second didOpen of ${uri}`)
      if (this.options.openOnly) this.#published.set(uri, 'opened')
      this.documents.set(
        uri,
        TextDocument.create(uri, params.textDocument.languageId, version, params.textDocument.text),
      )
    } else if (method.startsWith('textDocument/did') && !document)
      this.violations.push(`${method} of the closed ${uri}`)
    else if (method === 'textDocument/didChange') {
      if (version <= document.version) this.violations.push(`version ${version} after ${document.version}`)
      TextDocument.update(document, params.contentChanges, version)
    } else if (method === 'textDocument/didClose') this.documents.delete(uri)

    if (uri && before !== this.textOf(uri)) this.#spoil()
    if (method === 'workspace/didChangeWatchedFiles' && this.#isPulled)
      this.ask('workspace/diagnostic/refresh')
    if (/^initialized|\/did(Open|Change|Close)/.test(method)) this.#diagnoseLater()
  }

  /** Completions are retried against the new text, commands run on, and all else is given up. */
  #spoil() {
    for (const [id, { method }] of this.running) {
      if (/completion|executeCommand/.test(method)) continue
      this.running.delete(id)
      this.world.send({ id, error: method.endsWith('/diagnostic') ? ASK_AGAIN : MODIFIED })
    }
    if (!this.options.refresh) return
    this.ask('workspace/inlayHint/refresh')
    if (this.#isPulled) this.ask('workspace/diagnostic/refresh')
  }

  get #isPulled() {
    return (this.options.diagnostics ?? 'push') !== 'push'
  }

  /** With `openOnly` it judges no closed file and each that is opened, and with `repeats` it publishes for every version. */
  #diagnoseLater() {
    const { silent, diagnostics, diagnosticsDelay = 0, openOnly, repeats, unversioned } = this.options
    if (this.#diagnosing || silent || diagnostics === 'pull') return
    this.#diagnosing = true
    this.world.after(diagnosticsDelay, () => {
      this.#diagnosing = false
      const { view } = this
      for (const uri of new Set([...Object.keys(view), ...this.#published.keys()])) {
        const version = this.documents.get(uri)?.version
        const messages =
          diagnostics === 'disk'
            ? diagnose(this.world.readDisk(uri), []).map((line) => `saved: ${line}`)
            : diagnose(openOnly && version === undefined ? '' : view[uri], Object.values(view))
        const state = JSON.stringify(repeats && version ? [messages, version] : messages)
        if (state === (this.#published.get(uri) ?? '[]')) continue
        this.#published.set(uri, state)
        this.notify('textDocument/publishDiagnostics', {
          uri,
          version: unversioned ? undefined : version,
          diagnostics: items(messages),
        })
      }
    })
  }

  #editOf(uri) {
    const textDocument = { uri, version: this.documents.get(uri)?.version ?? null }
    return { documentChanges: [{ textDocument, edits: [{ range: RANGE, newText: this.textOf(uri) }] }] }
  }

  #answer({ id, method, params }) {
    const reply = (result) => this.world.send({ id, result: result ?? null })
    const uri = params?.textDocument?.uri
    if (this.canned.has(method)) return this.world.send({ id, ...this.canned.get(method) })
    switch (method) {
      case 'initialize':
        if (this.#phase !== 'new') this.violations.push('a second initialize')
        this.#phase = 'answered'
        this.settings = params.initializationOptions
        return reply({
          capabilities: {
            ...CAPABILITIES,
            ...(this.#isPulled && { diagnosticProvider: PROVIDER }),
            ...this.options.capabilities,
          },
          serverInfo: { name: this.options.name ?? 'fake' },
        })
      case 'textDocument/diagnostic':
        return reply({
          kind: 'full',
          resultId: String(id),
          items: items(diagnose(this.textOf(uri), Object.values(this.view))),
        })
      case 'textDocument/hover':
        return reply({ contents: this.textOf(uri) ?? null })
      case 'textDocument/completion':
      case 'textDocument/references':
        return reply(this.view)
      case 'experimental/parentModule': {
        const declaration = new RegExp(`\\bmod ${/(\w+)\.rs$/.exec(uri)?.[1]};`)
        return reply(Object.keys(this.view).filter((parent) => declaration.test(this.textOf(parent))))
      }
      case 'textDocument/inlayHint':
        return reply([{ label: this.settings?.inlayHints?.label ?? 'default' }])
      case 'textDocument/documentSymbol':
        return reply([{ name: this.documents.get(uri)?.languageId }])
      case 'textDocument/rename':
        return reply(this.#editOf(uri))
      case 'textDocument/codeAction':
        return reply([{ title: 'fix', data: { uri, version: this.documents.get(uri)?.version } }])
      case 'codeAction/resolve':
        if (this.documents.get(params.data.uri)?.version !== params.data.version) {
          return this.world.send({ id, error: { code: -32602, message: 'stale code action' } })
        }
        return reply({ ...params, edit: this.#editOf(params.data.uri) })
      case 'workspace/executeCommand':
        return this.ask('workspace/applyEdit', { edit: this.#editOf(params.arguments[0]) }, ({ result }) =>
          reply(result),
        )
      case 'fake/state': {
        const { received, violations } = this
        const documents = Object.fromEntries([...this.documents].map(([key, each]) => [key, each.getText()]))
        return reply({ received, violations, documents, running: this.running.size, ...this.world.facts })
      }
      case 'fake/notify':
        for (let left = params.times ?? 1; left > 0; left--) this.notify(params.method, params.params)
        return reply()
      case 'fake/ask':
        return this.ask(params.method, params.params, ({ result, error }) => reply({ result, error }))
      case 'fake/can':
        this.canned.set(params.method, params.answer)
        return reply()
      case 'fake/release':
        for (const held of this.running.values()) if (this.running.delete(held.id)) this.#answer(held)
        return reply()
      case 'shutdown':
        return reply()
      default:
        return reply(params)
    }
  }
}

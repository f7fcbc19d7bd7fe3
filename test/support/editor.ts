// The one test editor. It knows nothing of how its messages travel.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { TextDocument } from 'vscode-languageserver-textdocument'
import { until } from './until.js'
import { fileUri } from './wine.js'

/** What a real editor sends: vscode, neovim, neovim-0.7, helix, zed or eglot. */
export function realEditor(name) {
  const { clientInfo, capabilities } = JSON.parse(
    readFileSync(new URL(`editors/${name}.json`, import.meta.url), 'utf8'),
  )
  return { clientInfo, capabilities }
}

const LANGUAGES = { rs: 'rust', c: 'c', py: 'python', ts: 'typescript' }
const START = { line: 0, character: 0 }

export class Editor {
  /** Every message that it got, in order. */
  received = []
  /** Answers that it had not asked for, or already had. */
  strays = []
  buffers = new Map()
  /** How it answers the server's requests; one that returns undefined leaves the request open. */
  handlers = { 'workspace/applyEdit': () => ({ applied: true }) }
  result
  root
  #write
  #readFile
  #pending = new Map()
  #lastId = 0
  #lastPulls = new Map()
  #lastVersion

  constructor(root, write, { readFile = (path) => readFileSync(path, 'utf8'), firstVersion = 100 } = {}) {
    this.root = root
    this.#write = write
    this.#readFile = readFile
    this.#lastVersion = firstVersion - 1
  }

  send(message) {
    this.#write(JSON.stringify({ jsonrpc: '2.0', ...message }))
  }

  receive(message) {
    this.received.push(message)
    const { id, method, params } = message
    if (method === undefined) {
      const take = this.#pending.get(id)
      return this.#pending.delete(id) ? take(message) : this.strays.push(message)
    }
    const result = id === undefined ? undefined : (this.handlers[method] ?? (() => null))(params)
    if (result !== undefined) this.send({ id, result })
  }

  get unanswered() {
    return this.#pending.size
  }

  /** Sends a request and returns its id; `take` gets the whole response. */
  ask(method, params, take, id = ++this.#lastId) {
    this.#pending.set(id, take)
    this.send({ id, method, params })
    return id
  }

  response(method, params?, id?) {
    return new Promise((resolve) => this.ask(method, params, resolve, id))
  }

  async request(method, params?, id?) {
    const { result, error } = await this.response(method, params, id)
    // tap prints the fields of an error whose code is a number, but not its message.
    if (error) throw Object.assign(new Error(error.message), { code: error.code, said: error.message })
    return result
  }

  notify(method, params?) {
    this.send({ method, params })
  }

  async initialize(params = {}) {
    const defaults = { processId: null, rootUri: this.uri(''), ...realEditor('vscode') }
    this.result = await this.request('initialize', { ...defaults, ...params })
    this.notify('initialized', {})
    return this
  }

  uri(file) {
    return file.includes(':') ? file : fileUri(join(this.root, file))
  }

  at(file, position = START) {
    return { textDocument: { uri: this.uri(file) }, position }
  }

  /** The params for a request at the first place where the buffer says `word`. */
  atWord(file, word) {
    const buffer = this.buffers.get(file)
    return this.at(file, buffer.positionAt(buffer.getText().indexOf(word)))
  }

  text(file) {
    return this.buffers.get(file)?.getText()
  }

  version(file) {
    return this.buffers.get(file)?.version
  }

  open(file, text = this.#readFile(join(this.root, file))) {
    const textDocument = {
      uri: this.uri(file),
      languageId: LANGUAGES[file.split('.').at(-1)] ?? 'text',
      version: ++this.#lastVersion,
      text,
    }
    this.buffers.set(file, TextDocument.create(textDocument.uri, '', textDocument.version, text))
    this.notify('textDocument/didOpen', { textDocument })
    this.#pull()
  }

  change(file, contentChanges) {
    const version = ++this.#lastVersion
    TextDocument.update(this.buffers.get(file), contentChanges, version)
    this.notify('textDocument/didChange', { textDocument: { uri: this.uri(file), version }, contentChanges })
    this.#pull(new Set([file, ...this.buffers.keys()]))
  }

  /** Replaces the text between two offsets; by default it inserts at the start. */
  type(file, text, from = 0, to = from) {
    const buffer = this.buffers.get(file)
    this.change(file, [{ range: { start: buffer.positionAt(from), end: buffer.positionAt(to) }, text }])
  }

  replace(file, old, text) {
    const from = this.text(file).indexOf(old)
    this.type(file, text, from, from + old.length)
  }

  close(file) {
    this.buffers.delete(file)
    this.notify('textDocument/didClose', { textDocument: { uri: this.uri(file) } })
    this.pulled?.delete(file)
    this.#pull()
  }

  /** The hover's text, at a word or at the start. The fake server's is the whole document. */
  async hover(file, word?) {
    const hover = await this.request('textDocument/hover', word ? this.atWord(file, word) : this.at(file))
    return hover?.contents?.value ?? hover?.contents ?? ''
  }

  /** The params of all that it got by this method. */
  got(method) {
    return this.received.filter((message) => message.method === method).map(({ params }) => params)
  }

  async waitFor(method, matches = () => true) {
    const found = await until(() =>
      this.received.find((message) => message.method === method && matches(message.params)),
    )
    return found.params
  }

  publications(file) {
    return this.got('textDocument/publishDiagnostics').filter(({ uri }) => uri === this.uri(file))
  }

  /** The messages of the diagnostics that it shows for a file: the latest published, and the latest pulled. */
  diagnostics(file) {
    const published = this.publications(file).at(-1)?.diagnostics ?? []
    return [...published, ...(this.pulled?.get(file)?.items ?? [])].map(({ message }) => message)
  }

  /** From now on it pulls diagnostics as VS Code does: for all its files, after each change and refresh. */
  startPulling() {
    this.pulled = new Map()
    this.handlers['workspace/diagnostic/refresh'] = () => (this.#pull(), null)
    this.#pull()
    return this
  }

  #pull(files = this.buffers.keys()) {
    if (!this.pulled || !this.result.capabilities.diagnosticProvider) return
    for (const file of [...files]) {
      const params = {
        textDocument: { uri: this.uri(file) },
        previousResultId: this.pulled.get(file)?.resultId,
      }
      const id = this.ask('textDocument/diagnostic', params, ({ result, error }) => {
        if (this.#lastPulls.get(file) !== id || !this.buffers.has(file)) return
        if (error) return [-32801, -32802].includes(error.code) && this.#pull([file])
        if (result.kind === 'full') this.pulled.set(file, result)
        this.onPulled?.(file, result)
      })
      this.#lastPulls.set(file, id)
    }
  }

  /** What the fake server knows; also a barrier for all that this window sent before. */
  async server() {
    const state = await this.request('fake/state')
    return { ...state, got: (method) => state.received.filter((message) => message.method === method) }
  }
}

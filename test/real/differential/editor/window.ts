// A window that, like a real editor, uses only what it supports and the server provides.
import { readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { TextDocument } from 'vscode-languageserver-textdocument'
import { until } from '../../../support/until.js'
import { Diagnostics } from './diagnostics.js'
import { UNSPOKEN } from './profiles.js'
import { lookUp, PROVIDERS } from './providers.js'

const CONTENT_MODIFIED = -32801
const SERVER_CANCELLED = -32802
const INCREMENTAL = 2
const ANSWER_LIMIT_MS = 45_000

export class Window {
  #isStuck = false
  registrations = []
  diagnostics = new Diagnostics(this)
  /** The windows that are at work on the same server. */
  others = []

  /** `editor` is the connection, `name` the editor's, and `server` a row as matrix.ts describes. */
  constructor(editor, name, server) {
    Object.assign(this, { editor, name, server, file: server.file })
  }

  async initialize({ clientInfo, capabilities }) {
    const { editor, server } = this
    const settings = server.settings?.(editor)
    const workspaceFolders = [{ uri: editor.uri(''), name: 'work' }]
    this.capabilities = capabilities
    Object.assign(editor.handlers, {
      'workspace/configuration': ({ items }) => items.map(({ section }) => lookUp(settings, section) ?? null),
      'workspace/workspaceFolders': () => workspaceFolders,
      'client/registerCapability': ({ registrations }) => this.#register(registrations),
      'client/unregisterCapability': ({ unregisterations }) => this.#unregister(unregisterations),
      'workspace/diagnostic/refresh': () => {
        if (this.supports('workspace.diagnostics.refreshSupport')) this.diagnostics.pull()
        return null
      },
    })
    const receive = editor.receive.bind(editor)
    editor.receive = (message) => {
      if (message.method === 'textDocument/publishDiagnostics') this.diagnostics.takePushed(message.params)
      receive(message)
    }
    await editor.initialize({
      processId: null,
      clientInfo,
      capabilities,
      workspaceFolders,
      initializationOptions: server.options,
    })
    if (settings) editor.notify('workspace/didChangeConfiguration', { settings })
  }

  #register(registrations) {
    this.#unregister(registrations)
    this.registrations.push(...registrations)
    if (registrations.some(({ method }) => method === PROVIDERS.diagnostic.method)) this.diagnostics.pull()
    return null
  }

  #unregister(gone) {
    this.registrations = this.registrations.filter(
      (kept) => !gone.some(({ id, method }) => id === kept.id && method === kept.method),
    )
    return null
  }

  supports(path) {
    return lookUp(this.capabilities, path)
  }

  uses(feature) {
    return Boolean(this.supports(PROVIDERS[feature].capability) || UNSPOKEN[this.name]?.includes(feature))
  }

  /** The options of each provider of this feature that the editor would use. */
  providers(feature) {
    if (!this.uses(feature)) return []
    const { capability, provider, method, dynamic = `${capability}.dynamicRegistration` } = PROVIDERS[feature]
    const registered = this.registrations
      .filter((registration) => registration.method === method && this.supports(dynamic))
      .map(({ registerOptions }) => registerOptions ?? {})
    return [lookUp(this.editor.result?.capabilities, provider), ...registered].filter(Boolean)
  }

  provider(feature) {
    return this.providers(feature).at(-1)
  }

  /** Once a request has gone unanswered the test has failed, and the rest are not waited for. */
  #response(method, params) {
    const silence = { error: { message: 'no answer' } }
    if (this.#isStuck) return silence
    return new Promise((resolve) => {
      const timer = setTimeout(() => ((this.#isStuck = true), resolve(silence)), ANSWER_LIMIT_MS).unref()
      this.editor.ask(method, params, (response) => (clearTimeout(timer), resolve(response)))
    })
  }

  /** Asks again when the server says so, as editors do. */
  async request(method, params) {
    const { result, error } = await until(async () => {
      const response = await this.#response(method, params)
      return ![CONTENT_MODIFIED, SERVER_CANCELLED].includes(response.error?.code) && response
    })
    if (error) throw new Error(`${method}: ${error.message}`)
    return result
  }

  /** Asks for a menu. Before anything is chosen from it, the other windows ask for one of their own. */
  async menu(feature, params) {
    const { method } = PROVIDERS[feature]
    const menu = await this.request(method, params)
    for (const other of this.others.filter((each) => each.provider(feature))) {
      const { textDocument, position } = other.editor.at(other.file)
      const context = { triggerKind: 1, diagnostics: [] }
      await other.request(method, {
        textDocument,
        position,
        range: { start: position, end: position },
        context,
      })
    }
    return menu
  }

  /** The item with those of `properties` filled in that the server leaves for later. */
  async resolve(feature, method, item, properties = []) {
    if (!this.provider(feature).resolveProvider || properties.length === 0) return item
    const resolved = await this.request(method, item)
    const keys = properties.map((property) => property.split('.')[0])
    return { ...item, ...Object.fromEntries(keys.map((key) => [key, resolved?.[key] ?? item[key]])) }
  }

  get document() {
    return { textDocument: { uri: this.editor.uri(this.file) } }
  }

  fileOf(uri) {
    return uri.startsWith('file:') ? relative(this.editor.root, fileURLToPath(uri)) : uri
  }

  /** The buffer's text, or else the disk's. */
  text(file = this.file) {
    return this.editor.text(file) ?? readFileSync(join(this.editor.root, file), 'utf8')
  }

  open(file = this.file) {
    const { languageId } = this.server
    const textDocument = { uri: this.editor.uri(file), languageId, version: 1, text: this.text(file) }
    this.editor.buffers.set(file, TextDocument.create(textDocument.uri, languageId, 1, textDocument.text))
    this.editor.notify('textDocument/didOpen', { textDocument })
    this.diagnostics.pull()
  }

  /** Edits the buffer into this text, by the smallest change if the server takes ranges. */
  edit(text, file = this.file) {
    const old = this.text(file)
    if (text === old) return
    const sync = this.editor.result.capabilities.textDocumentSync
    if ((sync?.change ?? sync) === INCREMENTAL) {
      const shorter = Math.min(old.length, text.length)
      let [head, tail] = [0, 0]
      while (head < shorter && old[head] === text[head]) head++
      while (head + tail < shorter && old.at(-1 - tail) === text.at(-1 - tail)) tail++
      this.editor.type(file, text.slice(head, text.length - tail), head, old.length - tail)
    } else this.editor.change(file, [{ text }])
    this.diagnostics.pull()
  }

  /**
   * Goes to a site and returns the params for a request there. A site is some text of the buffer with `‸` at
   * the cursor or at both ends of a selection, or a pair of some text and such a text to type in its place.
   */
  goTo(site) {
    const [old, marked] = Array.isArray(site) ? site : [site.replaceAll('‸', ''), site]
    const offset = this.text().indexOf(old)
    if (offset < 0) throw new Error(`${this.file} does not have ${old}`)
    this.edit(this.text().replace(old, () => marked.replaceAll('‸', '')))
    const [before, selected, after] = marked.split('‸')
    const at = (length) => this.editor.buffers.get(this.file).positionAt(offset + length)
    const start = at(before.length)
    const end = after === undefined ? start : at(before.length + selected.length)
    return { ...this.document, position: start, range: { start, end } }
  }

  /** Runs `act` with the params for a site, and then undoes what was typed. */
  async at(site, act) {
    const text = this.text()
    try {
      const { range, ...params } = this.goTo(site)
      return await act(params, range)
    } finally {
      this.edit(text)
    }
  }
}

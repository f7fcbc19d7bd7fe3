// One conversation of the real opencode, with a test in the place of its model.
import { join } from 'node:path'
import { MockModel } from './mock-model.js'
import { isOffline } from './offline.js'
import { tool } from './real.js'
import { until } from './until.js'

export const OFFLINE = {
  OPENCODE_PURE: '1',
  OPENCODE_DISABLE_AUTOUPDATE: '1',
  OPENCODE_DISABLE_DEFAULT_PLUGINS: '1',
  OPENCODE_DISABLE_LSP_DOWNLOAD: '1',
  OPENCODE_DISABLE_MODELS_FETCH: '1',
  // It installs its plug-in library at every first start.
  npm_config_offline: 'true',
}

export class Opencode {
  #root
  #model
  #process

  /** `rust` is the language server's entry in opencode's configuration. */
  static async start(t, box, rust) {
    if (!isOffline) throw new Error('a conversation of opencode may run only inside offlineTests()')
    const opencode = new Opencode()
    opencode.#root = box.root
    opencode.#model = await MockModel.create(t)
    const mock = {
      npm: '@ai-sdk/anthropic',
      options: { baseURL: `${opencode.#model.url}/v1`, apiKey: 'made-up' },
      models: { model: {} },
    }
    const config = {
      autoupdate: false,
      share: 'disabled',
      snapshot: false,
      formatter: false,
      model: 'mock/model',
      provider: { mock },
      lsp: { rust },
    }
    box.write({ 'opencode.json': JSON.stringify(config) })
    // Without a title, it asks the model for one beside the conversation.
    const args = ['run', '--title', 'test', 'go']
    opencode.#process = box.spawn(tool('opencode'), args, {
      env: OFFLINE,
      stdio: ['ignore', 'ignore', 'pipe'],
    })
    await opencode.#nextTurn()
    return opencode
  }

  async #nextTurn() {
    await until(() => this.#model.turn || this.#process.exitCode !== null, 120_000)
    if (!this.#model.turn) throw new Error(`opencode has ended: ${this.#process.errors}`)
    return this.#model.turn
  }

  /** Has the model call a tool on a file, and returns the errors that it is shown with the result. */
  async #call(name, file, input = {}) {
    this.#model.call(name, { filePath: join(this.#root, file), ...input })
    const { shown, hasFailed } = await this.#nextTurn()
    if (hasFailed) throw new Error(`${name} has failed: ${shown}`)
    return [...shown.matchAll(/^ERROR \[\d+:\d+\] (.*)/gm)].map(([, message]) => message)
  }

  edit(file, oldString, newString) {
    return this.#call('edit', file, { oldString, newString })
  }

  /** opencode tells the server of a file that is read, and does not wait for it. */
  async read(file) {
    await this.#call('read', file)
  }

  /** The errors that opencode holds, with no change of a source. It lists those of all files when it writes one. */
  async errors(file) {
    await this.read(file)
    return this.#call('write', 'notes.txt', { content: '' })
  }
}

import type { Registration } from 'vscode-languageserver-protocol'
import { dig } from '../protocol/json.js'
import { notification, type Notification, type Request } from '../protocol/message.js'
import { PUBLISH } from '../protocol/methods.js'
import { registrationName, registrationsIn, type Resumption } from '../protocol/resumption.js'

/** What servers have set up in the editor and must undo: registrations, progress, diagnostics and a test run. */
export class Shown {
  /** By method and id. */
  private readonly registrations = new Map<string, Registration>()
  private readonly tokens = new Set<unknown>()
  /** The files that have diagnostics: from this connection, and from earlier ones. */
  private readonly published = new Set<unknown>()
  private readonly formerlyPublished = new Set<unknown>()
  private lastId = 0
  /** While a test run goes on, the notification that ends it. */
  testsEnd: string | undefined

  get resumption(): Pick<Resumption, 'registrations' | 'lastId' | 'hasDiagnostics'> {
    const { lastId } = this
    return {
      registrations: [...this.registrations.values()],
      lastId,
      hasDiagnostics: this.formerlyPublished.size > 0,
    }
  }

  noteRequest({ id, method, params }: Request): void {
    this.lastId = Math.max(this.lastId, Number(id) || 0)
    if (method === 'client/registerCapability')
      for (const each of registrationsIn(dig(params, 'registrations')))
        this.registrations.set(registrationName(each), each)
    else if (method === 'client/unregisterCapability')
      for (const each of registrationsIn(dig(params, 'unregisterations')))
        this.registrations.delete(registrationName(each))
  }

  noteNotification({ method, params }: Notification): void {
    if (method === '$/progress') {
      const kind = dig(params, 'value', 'kind')
      if (kind === 'begin') this.tokens.add(dig(params, 'token'))
      else if (kind === 'end') this.tokens.delete(dig(params, 'token'))
    } else if (method === PUBLISH) {
      const [uri, list] = [dig(params, 'uri'), dig(params, 'diagnostics')]
      this.formerlyPublished.delete(uri)
      if (Array.isArray(list) && list.length > 0) this.published.add(uri)
      else this.published.delete(uri)
    } else if (method === this.testsEnd) this.testsEnd = undefined
  }

  /**
   * The connection is lost. Returns the messages that end the editor's progress and test run. Registrations stay, so
   * that the editor goes on asking, and so do diagnostics, so that they do not flicker.
   */
  lose(): string[] {
    const ends = [...this.tokens].map((token) =>
      notification('$/progress', { token, value: { kind: 'end' } }),
    )
    if (this.testsEnd) ends.push(notification(this.testsEnd))
    for (const uri of this.published) this.formerlyPublished.add(uri)
    this.tokens.clear()
    this.published.clear()
    this.testsEnd = undefined
    return ends
  }

  /** Returns the messages that clear the diagnostics of earlier connections. */
  dropFormer(): string[] {
    const uris = [...this.formerlyPublished]
    this.formerlyPublished.clear()
    return uris.map((uri) => notification(PUBLISH, { uri, diagnostics: [] }))
  }
}

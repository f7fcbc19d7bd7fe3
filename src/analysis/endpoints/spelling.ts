import { bodyText, type Body } from '../../protocol/body.js'
import { depthIn, isMisspelt, splitUri, uriKey, uriPath } from '../../protocol/uri.js'
import { ancestors } from '../../system/files.js'

/** A whole JSON string that starts like a URI. */
const QUOTED_URI = /"[a-zA-Z][\w+.-]*:(?:[^"\\]|\\[/\\]){1,4096}"/g

/** The URI by which the server is to know a file: spelled as on disk, like those of the files that it finds itself. */
export function serverUri(uri: string): string {
  return isMisspelt(uri) ? uriKey(uri) : uri
}

/** Translates the URIs that a window spells otherwise than the disk, or than the window that opened them first. */
export class Spelling {
  private readonly own = new Map<string, string>()
  private readonly shared = new Map<string, string>()
  /** By path, the window's URI for each file and folder that it spells differently from the disk, as in case. */
  private readonly aliases = new Map<string, string>()

  constructor(folders: string[]) {
    for (const uri of folders) this.learn(uri)
  }

  get hasAliases(): boolean {
    return this.aliases.size > 0
  }

  add(own: string, shared: string): void {
    this.learn(own)
    if (own === shared) return
    this.own.set(shared, own)
    this.shared.set(own, shared)
  }

  remove(own: string, shared: string): void {
    this.own.delete(shared)
    this.shared.delete(own)
  }

  toWindow(body: Body): Body {
    return this.respell(body, (uri) => this.own.get(uri) ?? this.aliasOf(uri))
  }

  toServer(body: Body): Body {
    return this.respell(body, (uri) => this.shared.get(uri) ?? serverUri(uri))
  }

  private learn(uri: string): void {
    for (const [depth, path] of ancestors(isMisspelt(uri) ? (uriPath(uri) ?? '') : '').entries()) {
      const [alias] = splitUri(uri, depth)
      if (!isMisspelt(alias)) break
      this.aliases.set(path, alias.replace(/\/$/, ''))
    }
  }

  private aliasOf(uri: string): string {
    const path = this.hasAliases ? uriPath(uri) : undefined
    const known = path && ancestors(path).find((each) => this.aliases.has(each))
    return known ? `${this.aliases.get(known)}${splitUri(uri, depthIn(known, path))[1]}` : uri
  }

  private respell(body: Body, translate: (uri: string) => string): Body {
    if (this.own.size === 0 && !this.hasAliases) return body
    return bodyText(body).replace(QUOTED_URI, (quoted) => {
      const uri = quoted.slice(1, -1).replace(/\\(.)/g, '$1')
      const spelt = translate(uri)
      return spelt === uri ? quoted : JSON.stringify(spelt)
    })
  }
}

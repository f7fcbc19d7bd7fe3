import { dig, isObject, isStringList } from '../../protocol/json.js'

/** Where the capability of a method stands, if not under the method's own name. */
const CAPABILITY_OF: [RegExp, string][] = [
  [/^textDocument\/(did|will)/, 'textDocument/synchronization'],
  [/^workspace\/(did|will)(Create|Rename|Delete)Files/, 'workspace/fileOperations'],
  [/^textDocument\/prepareCallHierarchy/, 'textDocument/callHierarchy'],
  [/^textDocument\/prepareTypeHierarchy/, 'textDocument/typeHierarchy'],
  [/^textDocument\/documentColor/, 'textDocument/colorProvider'],
]

/** What one window offered. Capabilities come from outside, so no shape is assumed. */
export class Features {
  constructor(private readonly capabilities: unknown) {}

  /** Whether the capability at a dotted path is set. */
  has(path: string): boolean {
    return Boolean(this.at(path))
  }

  lists(path: string, item: string): boolean {
    const list = this.at(path)
    return isStringList(list) && list.includes(item)
  }

  /** An editor that names no formats takes Markdown, as LSP's oldest hovers were Markdown. */
  takesMarkdown(path: string): boolean {
    return !this.has(path) || this.lists(path, 'markdown')
  }

  canRegister(method: string): boolean {
    const path = (CAPABILITY_OF.find(([pattern]) => pattern.test(method))?.[1] ?? method)
      .split('/')
      .slice(0, 2)
    if (method === 'workspace/didChangeWorkspaceFolders') return this.has('workspace.workspaceFolders')
    if (path[0] === 'textDocument' || path[0] === 'workspace')
      return this.has(`${path.join('.')}.dynamicRegistration`)
    return registersAny(this.capabilities)
  }

  private at(path: string): unknown {
    return dig(this.capabilities, ...path.split('.'))
  }
}

function registersAny(value: unknown): boolean {
  return isObject(value) && (value.dynamicRegistration === true || Object.values(value).some(registersAny))
}

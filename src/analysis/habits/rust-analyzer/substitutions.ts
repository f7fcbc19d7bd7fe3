// What follows for a guest's answers from variables that differ, such as a version or a commit's hash.
import type { Alike, Substitution } from '../habits.js'
import type { BuiltCode } from './built-code.js'
import type { MacroInputs } from './macro-inputs.js'
import type { Projects } from './same-project.js'
import type { Variable } from './same-results.js'
import { codeAt } from './sources.js'

const VERSION = 'CARGO_PKG_VERSION'
/** A value that can be found in an answer: it is not short, and a string literal shows it as it is. */
const TRACEABLE = /^[ !#-[\]-~]{5,}$/
const PATH = /[\\/]|\.(rs|md|toml)$/

/** All string literals of an expansion, or those of the constant in a hover. */
export function evaluatedStrings(prose: string): string[] {
  const code = prose.includes('```') ? prose.match(/^.*\b(const|static) .* = [^`]*/gm)?.join('\n') : prose
  return code?.match(/"(?:[^"\\\n]|\\.)+"/g) ?? []
}

/** rust-analyzer links a local crate's items to docs.rs, under its version. */
function linksOf({ owner, base = '', own = '' }: Variable): Substitution[] {
  const names = new Set(owner.described.targets.flatMap(({ name }) => [name, name.replaceAll('-', '_')]))
  const link = (name: string, version: string): string => `https://docs.rs/${name}/${version}/`
  return [...names].map((name) => ({
    name: VERSION,
    base: link(name, base),
    own: link(name, own),
    isLink: true,
  }))
}

/** Returns the reason if one of them may change more than a text in an answer. */
export function substitutionsFor(
  variables: Variable[],
  { base: workspaces }: Projects,
  code: BuiltCode,
  macros: MacroInputs | undefined,
): Pick<Alike, 'substitutions' | 'forbidden'> | string {
  const packages = workspaces.flatMap((workspace) => workspace.packages)
  const [substitutions, forbidden] = [[] as Substitution[], new Map<string, string>()]
  for (const variable of variables) {
    const { owner, name, base = '', own, isOfScript } = variable
    const differs = `the variable ${name} of ${owner.name} differs`
    const isCompiledIn = code.ofMacros.some(
      (each) =>
        each.folder === owner.folder &&
        code.sourcesOf(each).some((path) => codeAt(path)?.strings.includes(name)),
    )
    if (isCompiledIn || macros?.variables.has(name)) return `${differs}, and a macro reads it`
    const isPlain = TRACEABLE.test(base) && own !== undefined && (name === VERSION || isOfScript)
    if (isOfScript && (!isPlain || !owner.isLocal || PATH.test(base) || PATH.test(own))) return differs
    // A type may depend on what these give.
    const uses = isPlain
      ? ['.len(', '.as_bytes(', '.is_empty('].map((call) => `"${name}")${call}`)
      : [`"${name}"`]
    for (const text of uses) forbidden.set(text, `${differs}, and a source uses it`)
    if (!TRACEABLE.test(base)) continue
    const isShared =
      variables.some((each) => each.base === base && each.own !== own) ||
      packages.some(
        (each) => each.version === base && !variables.some((it) => it.owner === each && it.base === base),
      )
    const isSwappable = isPlain && !isShared && /\d/.test(base) && TRACEABLE.test(own)
    substitutions.push({ name, base, own: isSwappable ? own : undefined })
    if (name !== VERSION) continue
    // Runnables then name the package with its version.
    if (packages.some((each) => each !== owner && each.name === owner.name)) return differs
    substitutions.push(...linksOf(variable))
  }
  return { substitutions, forbidden }
}

import manifest from '../../package.json' with { type: 'json' }

export const VERSION: string = manifest.version

/** Whether one version comes after another, by the rules of semver. False if either is malformed. */
export function isNewer(version: string, other: string): boolean {
  if (version === other) return false
  const [ours, theirs] = [version, other].map((text) => /^(\d+\.\d+\.\d+)(?:-([^+]+))?(?:\+|$)/.exec(text))
  if (!ours || !theirs) return false
  const [, release = '', preview] = ours
  const [, otherRelease = '', otherPreview] = theirs
  if (release !== otherRelease) return comesAfter(release, otherRelease)
  return otherPreview !== undefined && (preview === undefined || comesAfter(preview, otherPreview))
}

function comesAfter(text: string, other: string): boolean {
  return text.localeCompare(other, 'en', { numeric: true }) > 0
}

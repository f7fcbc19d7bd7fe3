/** The source of a regular expression that matches just this text. */
export const escaped = (text: string): string => text.replace(/[^\w/]/g, '\\$&')

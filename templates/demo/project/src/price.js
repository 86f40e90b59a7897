export const subtotal = (items) => items.reduce((sum, item) => sum + item.cents * item.count, 0);

export class Shape {
  describe() {
    return `${this.constructor.name} of ${this.area().toFixed(1)}`;
  }
}

export class Circle extends Shape {
  constructor(radius) {
    super();
    this.radius = radius;
  }
  area() {
    return Math.PI * this.radius ** 2;
  }
}

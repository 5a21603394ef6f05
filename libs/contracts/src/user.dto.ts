import { ApiProperty } from '@nestjs/swagger';
import { IsEmail } from 'class-validator';
import { IsName, IsText } from './fields.js';
import { Page } from './page.dto.js';
import { Project } from './project.dto.js';

export class User {
  @ApiProperty({ type: 'integer' })
  id!: number;

  @ApiProperty()
  name!: string;

  @ApiProperty()
  email!: string;

  @ApiProperty({
    type: [Project],
    nullable: true,
    description: 'null while project-service is down.',
  })
  projects!: Project[] | null;
}

export class NewUser {
  @ApiProperty({ example: 'Zoe Adler' })
  @IsName()
  name!: string;

  @ApiProperty({ example: 'zoe@example.com' })
  @IsEmail()
  @IsText(254) // Runs first: IsEmail throws on half a surrogate pair.
  email!: string;
}

export class UserPage extends Page<User> {
  @ApiProperty({ type: [User] })
  items!: User[];
}

export class Existence {
  @ApiProperty()
  exists!: boolean;
}
